import hashlib
import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import timedelta
from http import HTTPStatus
from typing import Any

from django.contrib import messages
from django.contrib.messages.storage.cookie import CookieStorage
from django.core.files import File
from django.db import DatabaseError
from django.http import HttpRequest, HttpResponse, HttpResponseBase, HttpResponseRedirect
from django.shortcuts import render

from library import storage
from library.submissions.records import KEPT_FOR, Interrupted, Outcome, Record, browser_of

logger = logging.getLogger(__name__)

TOKEN_FIELD = "csrfmiddlewaretoken"
# The API parses bodies in its own way, so a page's script that posts a form there names it.
SCRIPT_HEADER = "X-Submission"
DONE = (HTTPStatus.FOUND, HTTPStatus.CREATED, HTTPStatus.ACCEPTED)
# A repeat that comes this soon is the same press, and is told what the first was told.
SAME_PRESS = timedelta(seconds=5)


class Handling(ExitStack):
    """What `process_view` leaves for the response."""

    claimed: Record | None = None
    cookies: dict[str, str] = {}


class OnceMiddleware:
    """It stands before those for sessions, CSRF and messages, so that it sees their cookies."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.get_response = get_response

    def __call__(self, request: Any) -> HttpResponseBase:
        with Handling() as handling:
            request.submission = handling
            response = self.get_response(request)
        for header in handling.cookies.values():
            response.cookies.load(header)
        if handling.claimed:
            try:
                _conclude(handling.claimed, request, response)
            except DatabaseError as error:  # The view's work is done, so its answer must go out.
                logger.warning("The outcome of a form could not be stored: %s", error)
        return response

    def process_view(self, request: Any, view: Callable[..., Any], *_: Any) -> HttpResponse | None:
        if request.method != "POST" or not (contents := _contents(request, view)):
            return None
        record = Record(request, contents)
        try:
            outcome = record.earlier_outcome()
            if outcome is None and not _claim(record, request, view):
                outcome = record.earlier_outcome()
        except Interrupted:
            return render(request, "interrupted.html", status=HTTPStatus.CONFLICT)
        return _replay(outcome, request) if outcome else None


def _contents(request: Any, view: Callable[..., Any]) -> Any:
    """What tells this submission from any other. None if the request is no page's form."""
    if getattr(view, "csrf_exempt", False):
        named = request.headers.get(SCRIPT_HEADER)
        return named if named and request.user.is_authenticated else None
    if TOKEN_FIELD not in request.POST:
        return None
    files = [[name, *map(_file_digest, files)] for name, files in request.FILES.lists()]
    return [list(request.POST.lists()), files]


def _file_digest(file: File) -> list[str]:
    contents = hashlib.sha256()
    for chunk in file.chunks():
        contents.update(chunk)
    file.seek(0)
    return [file.name or "", contents.hexdigest()]


def _claim(record: Record, request: Any, view: Callable[..., Any]) -> bool:
    """False if another request was quicker. A request may also go ahead without a claim."""
    if getattr(view, "login_required", True) and not request.user.is_authenticated:
        return True
    try:
        if not record.claim():
            return False
    except DatabaseError as error:
        if storage.as_disk_full(error):  # Deleting must go on.
            return True
        raise
    request.submission.claimed = record
    request.submission.enter_context(record.renewing())
    return True


def _conclude(record: Record, request: HttpRequest, response: Any) -> None:
    if response.status_code not in DONE:  # Nothing was done, so a repeat may try.
        return record.release()
    cookies = response.cookies
    outcome = Outcome(
        response.status_code,
        {name: response[name] for name in ("Location", "Content-Type") if name in response},
        response.text,
        {name: cookie.OutputString() for name, cookie in cookies.items()},
        browser_of(request.COOKIES | {name: cookie.value for name, cookie in cookies.items()}),
        time.time(),
    )
    was_refused = any(each.level == messages.ERROR for each in messages.get_messages(request))
    return record.keep(outcome, SAME_PRESS if was_refused else KEPT_FOR)


def _replay(outcome: Outcome, request: Any) -> HttpResponse:
    if time.time() - outcome.ended_at > SAME_PRESS.total_seconds():
        outcome.cookies.pop(CookieStorage.cookie_name, None)
        messages.info(request, "That form had been sent already, so nothing was done again.")
    request.submission.cookies = outcome.cookies
    if outcome.status == HTTPStatus.FOUND:
        return HttpResponseRedirect(outcome.headers["Location"])
    return HttpResponse(outcome.body, status=outcome.status, headers=outcome.headers)
