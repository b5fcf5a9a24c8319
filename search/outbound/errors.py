"""Why a request failed, as a `Refusal` that a person can read."""

import http.client
import socket
import ssl
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from urllib3.exceptions import HTTPError

from library.errors import Refusal
from library.text import clean
from search.outbound.addresses import Address


class Busy(Refusal):
    """The server has asked for no requests during `wait_s`."""

    def __init__(self, wait_s: float) -> None:
        super().__init__("busy", "The server is busy, and has asked to be tried again later.")
        self.wait_s = wait_s


def dropped() -> Refusal:
    return Refusal("dropped", "The server closed the connection.")


def stalled() -> Refusal:
    return Refusal("stalled", "The server stopped answering.")


def of_status(status: int) -> Refusal:
    if status in (401, 403):
        return Refusal("login_refused", f"The server refused the login or the listener ({status}).")
    if status in (404, 410):
        return Refusal("not_there", f"The server has nothing at this address ({status}).")
    return Refusal("bad_answer", f"The server answered with status {status}.")


@contextmanager
def in_words(address: Address, *, by_proxy: bool = False) -> Iterator[None]:
    try:
        yield
    except (OSError, HTTPError, http.client.HTTPException, ValueError) as error:
        cause: BaseException = error
        while isinstance(cause, HTTPError) and cause.__cause__:
            cause = cause.__cause__
        if by_proxy and not isinstance(cause, ssl.SSLError):
            reason = clean(getattr(cause, "strerror", None) or str(cause), 100)
            raise Refusal("unreachable", f"The proxy gave no connection: {reason}.") from error
        raise _refusal(cause, address) from error


def _refusal(error: BaseException, address: Address) -> Refusal:
    match error:
        case socket.gaierror():
            return Refusal("unknown_host", f"The name {address.host} cannot be found.")
        case TimeoutError():
            return stalled()
        case ConnectionRefusedError():
            return Refusal("unreachable", "The server refused the connection.")
        case ssl.SSLCertVerificationError():
            reason = clean(error.verify_message, 200).rstrip(".")
            return Refusal("bad_certificate", f"The server's certificate is not valid: {reason}.")
        case ConnectionError() | http.client.IncompleteRead() | ssl.SSLEOFError():
            return dropped()
        case ssl.SSLError():
            return Refusal("bad_answer", "The server does not speak HTTPS at this address.")
        case OSError():
            return Refusal("unreachable", f"The server cannot be reached: {error.strerror}.")
        case zlib.error():
            return Refusal("bad_answer", "The server's compressed answer is damaged.")
    return Refusal("bad_answer", "The server's answer is not HTTP.")
