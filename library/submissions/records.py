"""Claiming a submission, and keeping its outcome for a repeat."""

import time
from collections.abc import Mapping
from contextlib import AbstractContextManager
from datetime import timedelta
from typing import Any, NamedTuple

from django.conf import settings
from django.db import IntegrityError, transaction
from django.db.models import Q
from django.http import HttpRequest
from django.utils import timezone

from library.models import Submission
from library.submissions.sealing import digest, seal, unseal
from library.work.lease import Lease, new_holder

KEPT_FOR = timedelta(days=1)
POLL_S = 0.05
LEASE = Lease(Submission.objects.filter(outcome=""))


class Outcome(NamedTuple):
    status: int
    headers: dict[str, str]
    body: str
    cookies: dict[str, str]  # each as its Set-Cookie header, by name
    browser: str  # once it has taken those cookies
    ended_at: float


class Interrupted(Exception):
    """The process that was handling the first request has died."""


def browser_of(cookies: Mapping[str, str]) -> str:
    names = (settings.CSRF_COOKIE_NAME, settings.SESSION_COOKIE_NAME)
    return digest("browser", [cookies.get(name, "") for name in names])


class Record:
    """What is stored about one request's submission."""

    def __init__(self, request: HttpRequest, contents: Any) -> None:
        self._key = digest("form", [request.get_full_path(), contents])
        self._digest = digest("submission", self._key)
        self._browser = browser_of(request.COOKIES)
        self._row = Submission.objects.filter(digest=self._digest)

    def earlier_outcome(self) -> Outcome | None:
        """If this browser has sent the same before. Waits while that request is still handled."""
        while row := self._row.filter(expires_at__gt=timezone.now()).first():
            if row.outcome:
                outcome = Outcome(*unseal(row.outcome, self._key))
                # A login changes the cookies, and a repeat may come with the old or the new.
                return outcome if self._browser in (row.browser, outcome.browser) else None
            if LEASE.free([row]):
                LEASE.held(row).delete()
                raise Interrupted
            time.sleep(POLL_S)
        return None

    def claim(self) -> bool:
        """False if another request has claimed it."""
        now = timezone.now()
        superseded = Q(browser=self._browser) & ~Q(outcome="") & ~Q(digest=self._digest)
        try:
            with transaction.atomic():
                Submission.objects.filter(superseded | Q(expires_at__lte=now)).delete()
                Submission.objects.create(
                    digest=self._digest,
                    browser=self._browser,
                    claim=f"{new_holder()} 0",
                    heartbeat_at=now,
                    expires_at=now + KEPT_FOR,
                )
        except IntegrityError:
            return False
        return True

    def renewing(self) -> AbstractContextManager[None]:
        return LEASE.renewing(self._row)

    def keep(self, outcome: Outcome, kept_for: timedelta) -> None:
        self._row.update(outcome=seal(outcome, self._key), expires_at=timezone.now() + kept_for)

    def release(self) -> None:
        self._row.delete()
