"""Pages show times in the zone that their address names, or else in the browser's."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.http import HttpResponse
from django.utils import timezone

from library.pages.requests import Request
from search.streams.reports.periods import zone_names

COOKIE = "audiofp-time-zone"  # set by site.js

View = Callable[..., HttpResponse]


def in_local_time(view: View) -> View:
    @wraps(view)
    def local_view(request: Request, **arguments: Any) -> HttpResponse:
        names = (request.GET.get("time_zone"), request.COOKIES.get(COOKIE))
        with timezone.override(next((name for name in names if name in zone_names()), None)):
            return view(request, **arguments)

    return local_view
