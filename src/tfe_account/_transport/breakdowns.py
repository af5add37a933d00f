"""Translate aiohttp's errors.

Their reprs can hold the token, and their messages whatever the server sent, so neither the errors
nor their text go any further than this.
"""

import os
import socket
import ssl

import aiohttp
from aiohttp.http_exceptions import ContentEncodingError, HttpProcessingError

from tfe_account._protocol.messages import Breakdown

NETWORK_ERRORS = (aiohttp.ClientError, HttpProcessingError, OSError)


def explain(error: Exception, peer: str) -> tuple[Breakdown, str]:
    """Say what went wrong. `peer` names the server or proxy that we connect to.

    A request counts as sent unless the error proves otherwise.
    """
    match error:
        case aiohttp.ClientConnectorCertificateError():
            why = getattr(error.certificate_error, "verify_message", "it failed verification")
            return Breakdown.BARRED, (
                f"the TLS certificate is not trusted ({why.rstrip('.')}). To trust a private CA,"
                " name its PEM file in SSL_CERT_FILE or in the verify argument"
            )
        case aiohttp.ServerFingerprintMismatch():
            return Breakdown.BARRED, "the TLS certificate does not have the pinned fingerprint"
        case aiohttp.ClientSSLError() if not isinstance(error.os_error, ssl.SSLEOFError):
            return Breakdown.BARRED, f"the TLS handshake failed ({_cause(error.os_error)})"
        case aiohttp.ClientHttpProxyError(status=status):
            advice = ". Check the user and password in the proxy's URL" if status == 407 else ""
            kind = Breakdown.UNSENT if status >= 500 or status == 429 else Breakdown.BARRED
            return kind, f"{peer} answered CONNECT with HTTP {status}{advice}"
        case aiohttp.ClientConnectorDNSError():
            return Breakdown.UNSENT, f"could not resolve {peer} ({_cause(error.os_error)})"
        case aiohttp.ClientConnectorError():
            return Breakdown.UNSENT, f"could not connect to {peer} ({_cause(error.os_error)})"
        case aiohttp.ConnectionTimeoutError():
            return Breakdown.UNSENT, f"timed out connecting to {peer}"
        case aiohttp.InvalidURL():
            return Breakdown.BARRED, f"the host of {peer} is not a valid name or IP address"
        case _ if any(isinstance(each, ContentEncodingError) for each in (error, error.__cause__)):
            return Breakdown.GARBLED, "the reply could not be decompressed"
        case aiohttp.ClientResponseError():
            return Breakdown.GARBLED, "the reply is not valid HTTP"
        case aiohttp.ClientPayloadError() | HttpProcessingError():
            return Breakdown.DROPPED, "the reply was cut off"
        case TimeoutError():
            return Breakdown.DROPPED, "timed out waiting for the reply"
        case OSError():
            return Breakdown.DROPPED, f"the connection was lost ({_cause(error)})"
        case _:
            return Breakdown.DROPPED, "the connection was closed without a reply"


def _cause(error: BaseException) -> str:
    if isinstance(error.__cause__, ssl.SSLError):
        error = error.__cause__
    if isinstance(error, ssl.SSLError):
        return getattr(error, "reason", None) or "TLS error"
    if isinstance(error, socket.gaierror) and error.strerror:
        return error.strerror
    if isinstance(error, OSError) and isinstance(error.errno, int):
        return os.strerror(error.errno)
    return type(error).__name__
