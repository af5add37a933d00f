"""Put aiohttp's errors into our own words.

Their reprs can hold the token, and their messages whatever the server sent, so neither the errors
nor their text go any further than this.
"""

import os
import socket
import ssl
import sys
from collections.abc import Iterator

import aiohttp
from aiohttp.http_exceptions import ContentEncodingError, HttpProcessingError, LineTooLong
from yarl import URL

from tfe_account._protocol.messages import NetworkFailure

NETWORK_ERRORS = (aiohttp.ClientError, HttpProcessingError, OSError)
LONGEST_HEADER = 64 * 1024
MOST_HEADERS = 512


def explain_unsent(error: BaseException, proxy: URL | None) -> tuple[NetworkFailure, str]:
    """Say why a request never left."""
    host = _describe_host(error, proxy)
    match error:
        case TimeoutError():
            return NetworkFailure.TIMEOUT, f"timed out connecting to {host}"
        case aiohttp.ClientConnectorCertificateError():
            why = _explain_certificate(error.certificate_error)
            return NetworkFailure.BLOCKED, f"the TLS certificate of {host} is not trusted {why}"
        case aiohttp.ServerFingerprintMismatch():
            return NetworkFailure.BLOCKED, f"the TLS certificate of {host} is not the pinned one"
        case aiohttp.ClientSSLError() if not isinstance(error.os_error, ssl.SSLEOFError):
            return NetworkFailure.BLOCKED, f"the TLS handshake failed with {host} ({_cause(error)})"
        case aiohttp.InvalidURL():
            return NetworkFailure.BLOCKED, f"the host of {host} is not a valid name or IP address"
        case aiohttp.ClientHttpProxyError(status=status):
            advice = ". Check the user and password in the proxy's URL" if status == 407 else ""
            kind = (
                NetworkFailure.CONNECTION
                if status >= 500 or status == 429
                else NetworkFailure.BLOCKED
            )
            return kind, f"{host} answered CONNECT with HTTP {status}{advice}"
        case aiohttp.ClientConnectorDNSError():
            why = error.strerror or _cause(error)  # aiodns gives words, and no number.
            return NetworkFailure.CONNECTION, f"could not resolve {host} ({why})"
        case _:
            return NetworkFailure.CONNECTION, f"could not connect to {host} ({_cause(error)})"


def explain_sent(error: BaseException) -> tuple[NetworkFailure, str]:
    """Say why a request that left got no whole reply."""
    match error:
        case TimeoutError():
            return NetworkFailure.TIMEOUT, "timed out waiting for the reply"
        case _ if isinstance(error, aiohttp.ClientConnectorError) or not isinstance(
            error, NETWORK_ERRORS
        ):
            return (
                NetworkFailure.CONNECTION,
                f"a trace hook or aiohttp raised {type(error).__name__}",
            )
        # Under TLS 1.3, a server judges the client's certificate after the request has left.
        case OSError() if _is_certificate_alert(reason := _cause(error)):
            return NetworkFailure.BLOCKED, (
                f"the TLS handshake failed ({reason}). Load a client certificate that the server"
                " accepts into an SSLContext, and give that as verify"
            )
        case _ if any(isinstance(each, ContentEncodingError) for each in _chain(error)):
            return NetworkFailure.BAD_REPLY, "the reply could not be decompressed"
        case _ if any(isinstance(each, LineTooLong) for each in _chain(error)):
            return (
                NetworkFailure.BAD_REPLY,
                f"a header of the reply is over {LONGEST_HEADER // 1024} KiB",
            )
        case aiohttp.ClientResponseError() if error.message.startswith("Too many headers"):
            return NetworkFailure.BAD_REPLY, f"the reply has more than {MOST_HEADERS} headers"
        case aiohttp.ClientResponseError():
            return NetworkFailure.BAD_REPLY, "the reply is not valid HTTP"
        case aiohttp.ClientPayloadError() | HttpProcessingError():
            return NetworkFailure.CONNECTION, "the reply was cut off"
        case OSError():
            return NetworkFailure.CONNECTION, f"the connection was lost ({_cause(error)})"
        case _:
            return NetworkFailure.CONNECTION, "the connection was closed without a reply"


def _describe_host(error: BaseException, proxy: URL | None) -> str:
    if proxy is None:
        return "the server"
    if isinstance(error, aiohttp.ClientConnectorError):
        is_proxy = (error.host, error.port) == (proxy.raw_host, proxy.port)
    else:
        is_proxy = not isinstance(error, TimeoutError)
    return f"the proxy {proxy}" if is_proxy else f"the server behind the proxy {proxy}"


def _explain_certificate(error: Exception) -> str:
    why = f"({getattr(error, 'verify_message', 'it failed verification').rstrip('.')})"
    code = getattr(error, "verify_code", None)  # OpenSSL's X509_V_ERR_*.
    if code in (2, 18, 19, 20, 21):
        public = (
            "run python.org's Install Certificates.command. Python does not read the Keychain"
            if sys.platform == "darwin"
            else "install the system's CA certificates, such as the package ca-certificates"
        )
        return (
            f"{why}. A private CA must be in the PEM file of SSL_CERT_FILE or verify. For a public"
            f" one, {public}"
        )
    if code in range(78, 95):
        return (
            f"{why}. It fails the strict checks of Python 3.13 and later, which are skipped for a"
            " CA file given as verify or SSL_CERT_FILE"
        )
    return why


def _is_certificate_alert(reason: str) -> bool:
    return "_ALERT_" in reason and ("CERTIFICATE" in reason or reason.endswith("UNKNOWN_CA"))


def _cause(error: BaseException) -> str:
    for each in reversed(list(_chain(error))):
        match each:
            case ssl.SSLError():
                return getattr(each, "reason", None) or "TLS error"
            case socket.gaierror(strerror=str(words)):
                return words
            # Many of Windows' errors have the errno EINVAL, and so do several joined into one.
            case OSError(strerror=str(words)) if hasattr(each, "winerror") or "[WinError" in words:
                return words.rstrip(".")
            case OSError(errno=int(number)):
                return os.strerror(number)
            case aiohttp.ClientResponseError():
                return "its answer is not valid HTTP"
    return "the connection was closed"


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__
