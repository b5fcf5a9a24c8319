"""What every page's view needs from its request."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.contrib import messages
from django.http import HttpRequest, QueryDict
from django.utils.http import url_has_allowed_host_and_scheme

from library.errors import Refusal
from library.models import User


class Request(HttpRequest):
    """A request that LoginRequiredMiddleware has let through."""

    user: User


def posted(request: HttpRequest) -> QueryDict | None:
    """A form's data. An empty POST still binds the form, so that it shows its errors."""
    return request.POST if request.method == "POST" else None


def onward(asked: str, otherwise: str) -> str:
    """Where a form asks to go next, if that is a page of this site."""
    is_here = asked.startswith("/") and url_has_allowed_host_and_scheme(asked, None)
    return asked if is_here else otherwise


@contextmanager
def refusals_as_messages(request: HttpRequest) -> Iterator[None]:
    """A refusal ends the block, and the next page says why."""
    try:
        yield
    except Refusal as refusal:
        messages.error(request, refusal.message)
