"""Showing a new secret on the page that a form redirects to, without storing it.

It travels in an encrypted cookie, which that page takes away.
"""

from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.cache import add_never_cache_headers

from library.submissions.sealing import seal, unseal

COOKIE = "audiofp-shown-once"
MAX_AGE_S = 24 * 3600


def redirect_with(request: HttpRequest, url: str, **values: Any) -> HttpResponse:
    response = redirect(url)
    response.set_cookie(
        COOKIE,
        seal(values, _key(request, url)),
        path=url,
        secure=settings.SESSION_COOKIE_SECURE,
        httponly=True,
        samesite="Lax",
    )
    return response


def render_with(request: HttpRequest, template: str, context: dict[str, Any]) -> HttpResponse:
    """The context also gets the values that `redirect_with` sent here, if any."""
    values = unseal(request.COOKIES.get(COOKIE, ""), _key(request, request.path), MAX_AGE_S)
    response = render(request, template, context | (values or {}))
    if values:
        response.delete_cookie(COOKIE, path=request.path, samesite="Lax")
        add_never_cache_headers(response)
    return response


def _key(request: HttpRequest, path: str) -> str:
    return f"{request.user.pk} {path}"
