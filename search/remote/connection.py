"""Requests to one site: the token, waiting, repeating and redirects."""

import os
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date
from typing import Any
from urllib.parse import urljoin, urlsplit

import requests
from urllib3.exceptions import ConnectTimeoutError, InvalidHeader
from urllib3.util import Retry

from library.errors import Refusal
from search.remote.uploads import Form, Upload

API_PATH = "/api/v1/"
PORTS = {"http": 80, "https": 443}
CONNECT_TIMEOUT_S = 30
TIMEOUT_S = 600
RETRY_PAUSES_S = (0.5, 1, 2, 4)
SHORTEST_WAIT_S = 0.2
MOST_REDIRECTS = 5
GATEWAY_STATUSES = (502, 503, 504)  # The request may or may not have been carried out.


class Connection:
    """`timeout_s` bounds the wait for an answer, and the waits that a busy site asks for."""

    def __init__(self, url: str, token: str | None = None, timeout_s: float = TIMEOUT_S) -> None:
        self.url, self._timeout_s = _site_address(url), timeout_s
        self._token = (os.environ.get("AUDIOFP_TOKEN", "") if token is None else token).strip()
        if not self._token:
            raise Refusal("not_authenticated", "There is no token. Set AUDIOFP_TOKEN to one.")
        if not (self._token.isascii() and self._token.isprintable()):
            raise Refusal("authentication_failed", "The token has characters that no token has.")
        self._local = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.url, self._token, self._timeout_s)

    def request(
        self,
        method: str,
        path: str,
        fields: Mapping[str, Any] | None = None,
        upload: Upload | None = None,
        *,
        is_repeatable: bool = False,
    ) -> Any:
        """The answer's JSON. `fields` go in the address of a GET, and otherwise in the body.

        A GET or a PATCH is always repeatable. Every failure is a `Refusal`.
        """
        options: dict[str, Any] = {"json": fields}
        if upload:
            form = Form(_as_text(fields or {}), upload)
            options = {"data": form, "headers": {"Content-Type": form.content_type}}
        elif method == "GET":
            options = {"params": _as_text(fields or {})}
        is_repeatable |= method in ("GET", "PATCH")
        return _read(self._persist(method, self.url + API_PATH + path, options, is_repeatable))

    def _persist(
        self, method: str, url: str, options: dict[str, Any], is_repeatable: bool
    ) -> requests.Response:
        pauses_s, waited_s = iter(RETRY_PAUSES_S), 0.0
        while True:
            try:
                response = self._follow(method, url, options)
            except requests.RequestException as error:
                may_retry = (is_repeatable or _was_never_sent(error)) and not _is_lasting(error)
                if may_retry and _pause(pauses_s):
                    continue
                raise _unreachable(self.url, error) from error
            if response.status_code == 429:  # The site did nothing, so any request may go again.
                wait_s = _retry_after_s(response)
                if (waited_s := waited_s + wait_s) > self._timeout_s:
                    return response
                time.sleep(wait_s)
            elif not (
                response.status_code in GATEWAY_STATUSES and is_repeatable and _pause(pauses_s)
            ):
                return response

    def _follow(self, method: str, url: str, options: dict[str, Any]) -> requests.Response:
        """requests would turn a redirected POST into a GET, and send a file to any host."""
        for _ in range(MOST_REDIRECTS):
            timeout = (min(CONNECT_TIMEOUT_S, self._timeout_s), self._timeout_s)
            response = self._session().request(
                method, url, auth=self._sign, timeout=timeout, allow_redirects=False, **options
            )
            if not response.is_redirect:
                return response
            target = urljoin(url, response.headers["Location"])
            if not _is_same_site(url, target) or (response.status_code == 303 and method != "GET"):
                shown = target.partition(API_PATH)[0].partition("?")[0]
                raise Refusal(
                    "redirected",
                    f"{self.url} redirects to {shown}, where nothing was sent. "
                    "If the site has moved there, use that address.",
                )
            url = target
            if urlsplit(url).query:
                options = options | {"params": None}
        raise Refusal("redirected", f"{self.url} redirects in a circle.")

    def _sign(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        """As `auth`, since requests replaces a plain header with a login from ~/.netrc."""
        request.headers["Authorization"] = f"Bearer {self._token}"
        return request

    def _session(self) -> requests.Session:
        """One for each thread. A forked process must not share its parent's sockets."""
        if getattr(self._local, "pid", None) != os.getpid():
            self._local.session, self._local.pid = requests.Session(), os.getpid()
        return self._local.session


def _site_address(url: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(url.strip())
        has_extras = parts.username or parts.query or parts.fragment
        if parts.scheme in PORTS and parts.hostname and parts.port != 0 and not has_extras:
            return parts.geturl().rstrip("/").removesuffix(API_PATH.rstrip("/"))
    # The address is not repeated: it may hold a password.
    raise Refusal("bad_address", "A site's address must look like https://example.org/music.")


def _is_same_site(url: str, target: str) -> bool:
    """A move from HTTP to HTTPS, on the usual ports, stays on the site."""
    try:
        old, new = (
            (each.hostname, each.scheme, each.port or PORTS.get(each.scheme))
            for each in map(urlsplit, (url, target))
        )
    except ValueError:
        return False
    return old == new or (old[0] == new[0] and (*old[1:], *new[1:]) == ("http", 80, "https", 443))


def _as_text(fields: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A list repeats its name, and None is left out."""

    def text(value: Any) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        return value.isoformat() if isinstance(value, date) else str(value)

    return [
        (name, text(value))
        for name, values in fields.items()
        for value in (values if isinstance(values, list | tuple | set) else [values])
        if value is not None
    ]


def _pause(pauses_s: Iterator[float]) -> bool:
    """False when there is no try left."""
    time.sleep(pause_s := next(pauses_s, 0))
    return bool(pause_s)


def _retry_after_s(response: requests.Response) -> float:
    try:
        asked_s = Retry().parse_retry_after(response.headers.get("Retry-After", ""))
    except InvalidHeader:
        asked_s = 1
    return max(asked_s, SHORTEST_WAIT_S)


def _was_never_sent(error: requests.RequestException) -> bool:
    """urllib3 counts a refused connection and an unknown host among these."""
    return isinstance(getattr(next(iter(error.args), None), "reason", None), ConnectTimeoutError)


def _is_lasting(error: requests.RequestException) -> bool:
    return isinstance(error, requests.Timeout | requests.exceptions.SSLError)


def _unreachable(url: str, error: BaseException) -> Refusal:
    while cause := error.__cause__ or error.__context__:
        error = cause
    reason = getattr(error, "strerror", None) or error
    return Refusal("unreachable", f"{url} does not answer: {str(reason).rstrip('.')}.")


def _read(response: requests.Response) -> Any:
    if response.status_code == 204:
        return None
    with suppress(ValueError, KeyError, TypeError):
        body = response.json()
        if not response.ok:
            raise Refusal(body["error"]["code"], body["error"]["message"])
        if isinstance(body, dict):
            return body
    # A proxy's own answers, or another kind of site.
    status = response.status_code
    codes = {413: "too_large", 429: "too_many_requests"} | dict.fromkeys(
        GATEWAY_STATUSES, "unavailable"
    )
    said = f"{response.url.partition('?')[0]} answered {status} {response.reason}"
    raise Refusal(codes.get(status, "not_audiofp"), f"{said}, and not as AudioFP does.")
