"""Which certificates to trust."""

import _ssl
import os
import ssl

from tfe_account._errors import ConfigError

Verify = bool | str | os.PathLike[str] | ssl.SSLContext


def check_verify(verify: Verify) -> None:
    refuse_outdated(verify, "verify")
    # Only `False` itself turns verification off, never `None` or an empty setting.
    if not isinstance(verify, bool | str | os.PathLike | ssl.SSLContext) or verify == "":
        raise ConfigError("verify must be True, False, the path of a CA file, or an SSLContext.")


def is_outdated(context: object) -> bool:
    """Tell whether this is a TLS context from before the class `ssl.SSLContext` was replaced.

    aiohttp takes such a context for `ssl=False`, and checks no certificate.
    """
    return isinstance(context, _ssl._SSLContext) and not isinstance(context, ssl.SSLContext)


def refuse_outdated(context: object, owner: str) -> None:
    if is_outdated(context):
        raise ConfigError(
            f"The SSLContext of {owner} was made before truststore.inject_into_ssl(), gevent or the"
            " like replaced that class, so aiohttp would check no certificate. Make the context"
            " after injecting."
        )


def load_trust(verify: Verify) -> ssl.SSLContext | bool:
    """Return aiohttp's `ssl` argument. This can read files, so call it in a thread."""
    refuse_outdated(verify, "verify")
    if isinstance(verify, ssl.SSLContext) or verify is False:
        return verify
    # aiohttp reads the variable only as it is imported, and is silent about a bad file.
    path = os.environ.get("SSL_CERT_FILE") if verify is True else os.fspath(verify)
    if not path:
        return True
    try:
        context = ssl.create_default_context(cafile=path)
    except (OSError, ValueError) as error:
        name = "SSL_CERT_FILE" if verify is True else "verify"
        reason = "it holds no PEM certificate"
        if isinstance(error, OSError) and not isinstance(error, ssl.SSLError):
            reason = error.strerror or reason
        raise ConfigError(
            f"Could not load the CA file {path}, given as {name}: {reason}."
        ) from None
    # Python 3.13 would refuse a CA made with plain `openssl req -x509`, which curl and Go accept.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    # An issuing CA is enough without its root, as it is for them, and for Python from 3.13.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    if verify is True:
        context.load_default_certs()
    return context
