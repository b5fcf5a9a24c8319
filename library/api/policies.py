"""What every API request passes through: who calls, how often, and in which format."""

from collections.abc import Iterable
from typing import Any, cast

from django.http import QueryDict
from rest_framework import authentication, exceptions, negotiation, pagination, parsers, throttling
from rest_framework.renderers import BaseRenderer
from rest_framework.request import Request

from library import storage
from library.accounts import people
from library.accounts.request_limit import count_request
from library.models import User


def caller(request: Request) -> User:
    """The person behind a request that has passed the permission check."""
    return cast(User, request.user)


class BearerAuthentication(authentication.TokenAuthentication):
    keyword = "Bearer"

    def authenticate_credentials(self, key: str) -> tuple[User, None]:
        user = people.user_for_token(key)
        if user is None:
            raise exceptions.AuthenticationFailed("This token is unknown or has been revoked.")
        return user, None


class CookieAuthentication(authentication.SessionAuthentication):
    def enforce_csrf(self, request: Request) -> None:
        try:
            super().enforce_csrf(request)
        except exceptions.PermissionDenied as error:
            raise exceptions.PermissionDenied(str(error.detail), "csrf_failed") from None


class RequestLimit(throttling.BaseThrottle):
    def allow_request(self, request: Request, view: Any) -> bool:
        self.wait_s = count_request(caller(request).pk)
        return not self.wait_s

    def wait(self) -> int:
        return self.wait_s


class IgnoreAccept(negotiation.DefaultContentNegotiation):
    """Each route has one format, so a player that asks for `audio/*` is not turned away."""

    def select_renderer(
        self, request: Request, renderers: Iterable[BaseRenderer], format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        renderer = next(iter(renderers))
        return renderer, renderer.media_type


class UploadParser(parsers.MultiPartParser):
    def parse(self, stream: Any, media_type: Any = None, parser_context: Any = None) -> Any:
        """Refuse by the stated length, before any of the body is copied."""
        storage.check_size(int(parser_context["request"].headers["Content-Length"]), in_form=True)
        form = super().parse(stream, media_type, parser_context)
        for name, files in form.files.lists():
            if len(files) > 1 and name != "files":  # Routes that take several call them so.
                raise exceptions.ValidationError({name: "Send one file in each request."})
        if parser_context["request"].method == "POST":
            return parsers.DataAndFiles(_without_blanks(form.data), form.files)
        return form


def _without_blanks(fields: QueryDict) -> QueryDict:
    """A form in a browser also sends the fields that were left empty."""
    filled = QueryDict(mutable=True)
    for name, values in fields.lists():
        if given := list(filter(None, values)):
            filled.setlist(name, given)
    return filled


class Pages(pagination.PageNumberPagination):
    page_size = 50
    page_size_query_param = "page_size"
    max_page_size = 500
