"""Requests a person may make in a minute, counted in this process's memory."""

import math
import time
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.core.cache.backends.locmem import LocMemCache
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.deprecation import MiddlewareMixin

WINDOW_S = 60

counts = LocMemCache("requests", {"OPTIONS": {"MAX_ENTRIES": 100_000}})


def count_request(user_id: int) -> int:
    """Count one request. The result is 0 within the limit, else the seconds left to wait."""
    now = time.time()
    window_end, made = f"{user_id}:end", f"{user_id}:made"
    if counts.add(window_end, now + WINDOW_S, WINDOW_S):
        counts.set(made, 0, None)
    counts.add(made, 0, None)
    if counts.incr(made) <= settings.REQUESTS_PER_MINUTE:
        return 0
    return max(1, math.ceil(counts.get(window_end, now) - now))


def refusal_message(wait_s: float) -> str:
    return (
        f"One person may make {settings.REQUESTS_PER_MINUTE} requests a minute. "
        f"Try again in {wait_s:.0f} s."
    )


class RequestLimitMiddleware(MiddlewareMixin):
    """For the views behind the login page. The API learns who calls later, and counts there."""

    def process_view(
        self, request: HttpRequest, view: Callable[..., Any], *_: Any
    ) -> HttpResponse | None:
        if not getattr(view, "login_required", True) or not request.user.is_authenticated:
            return None
        if not (wait_s := count_request(request.user.pk)):
            return None
        response = render(request, "429.html", {"reason": refusal_message(wait_s)}, status=429)
        response["Retry-After"] = str(wait_s)
        return response
