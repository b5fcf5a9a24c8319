"""Judge a request's body by its headers, before any of it is stored.

waitress receives a whole body before Django sees the request. Left at that, an oversized upload
would be refused only after hours, and anyone at all could fill the disk.
"""

import json
import shutil
import socket
from contextlib import suppress
from http import HTTPStatus

from django.conf import settings
from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.backends.db import SessionStore
from django.db import Error as DatabaseError
from django.db import close_old_connections
from django.http import parse_cookie
from waitress.parser import HTTPRequestParser

from audiofp_site.serving.sending import SendingChannel
from library import storage
from library.accounts import people
from library.errors import Refusal

IN_MEMORY_BYTES = 2**20
STATUSES = {
    "too_large": HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    "not_authenticated": HTTPStatus.UNAUTHORIZED,
    "disk_full": HTTPStatus.INSUFFICIENT_STORAGE,
    "unavailable": HTTPStatus.SERVICE_UNAVAILABLE,
}


def check_sender(headers: dict[str, str]) -> None:
    scheme, _, secret = headers.get("AUTHORIZATION", "").partition(" ")
    session_key = parse_cookie(headers.get("COOKIE", "")).get(settings.SESSION_COOKIE_NAME)
    try:
        close_old_connections()
        # Only reads: a write might wait for a lock, and every connection would wait with it.
        has_token = scheme.lower() == "bearer" and people.user_for_token(
            secret.strip(), record_use=False
        )
        if not has_token and SESSION_KEY not in SessionStore(session_key):
            raise Refusal("not_authenticated", "Log in, or send a valid token, to upload a file.")
    except DatabaseError as error:
        raise Refusal("unavailable", "The database cannot be reached. Try again soon.") from error


def check_room(size_bytes: int) -> None:
    # For a moment the body is on disk twice: as it came, and as the file that Django takes out.
    if shutil.disk_usage(settings.TEMP_DIR).free < 2 * size_bytes:
        raise Refusal("disk_full", "The server's disk has no room for this upload.")


class Rejection:
    """A refusal in the shape of waitress's own errors: JSON for the API, text for a form."""

    def __init__(self, refusal: Refusal, path: str) -> None:
        self.refusal = refusal
        self.path = path

    def to_response(self, ident: str) -> tuple[str, list[tuple[str, str]], bytes]:
        status = STATUSES[self.refusal.code]
        content_type, body = "text/plain; charset=utf-8", self.refusal.message
        if "/api/" in self.path:
            content_type, body = "application/json", json.dumps({"error": self.refusal.as_json()})
        headers = [("Content-Type", content_type)]
        if status == HTTPStatus.UNAUTHORIZED:
            headers.append(("WWW-Authenticate", "Bearer"))
        return f"{status.value} {status.phrase}", headers, body.encode()


class GatedParser(HTTPRequestParser):
    admitted = False
    error: object

    def received(self, data: bytes) -> int:
        consumed = super().received(data)
        size_bytes = max(self.content_length, self.body_bytes_received)  # Chunked: so far.
        if size_bytes > IN_MEMORY_BYTES and not self.error:
            try:
                storage.check_size(size_bytes, in_form=True)
                if not self.admitted:
                    check_sender(self.headers)
                    check_room(size_bytes)
                    self.admitted = True
            except Refusal as refusal:
                self.error = Rejection(refusal, self.path)
                self.completed = True
                self.expect_continue = False
                return len(data)
        return consumed


class GatedChannel(SendingChannel):
    """After a rejection, reads and drops whatever the client still sends.

    Closing with unread data resets the connection, and a client that is still sending would see
    only that, not the reason.
    """

    parser_class = GatedParser
    rejected = False
    draining = False

    def service(self) -> None:
        self.rejected = isinstance(self.requests[0].error, Rejection)
        super().service()

    def received(self, data: bytes) -> bool:
        return not self.rejected and super().received(data)

    def handle_close(self) -> None:
        if self.rejected and not self.draining and not self.total_outbufs_len:
            with suppress(OSError):
                self.socket.shutdown(socket.SHUT_WR)
                self.draining, self.will_close = True, False
                return
        super().handle_close()
