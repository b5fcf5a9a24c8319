"""Which fields of an `EditForm` a person changed, when Back has led to a form already saved."""

from collections.abc import Callable
from functools import wraps
from http import HTTPStatus
from typing import Any

from django.http import HttpResponseBase

from library.submissions.middleware import TOKEN_FIELD

SAVED = "saved_forms"  # in the session: each form's token, with its fields as last saved
FORMS_KEPT = 10
SHOWN = "initial-"


def compare_with_last_save(
    view: Callable[..., HttpResponseBase],
) -> Callable[..., HttpResponseBase]:
    """Such a form's hidden fields still hold the first values, so typing one again is no change."""

    @wraps(view)
    def comparing(request: Any, *args: Any, **kwargs: Any) -> HttpResponseBase:
        if not (token := request.POST.get(TOKEN_FIELD)):
            return view(request, *args, **kwargs)
        saved = dict(request.session.get(SAVED, []))
        sent = request.POST = request.POST.copy()
        for name, value in saved.pop(token, {}).items():
            sent[name] = value
        response = view(request, *args, **kwargs)
        if response.status_code == HTTPStatus.FOUND:
            shown = [name for name in sent if name.startswith(SHOWN)]
            saved[token] = {name: sent.get(name.removeprefix(SHOWN), "") for name in shown}
            request.session[SAVED] = list(saved.items())[-FORMS_KEPT:]
        return response

    return comparing
