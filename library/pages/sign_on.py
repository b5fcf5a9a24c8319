"""Single sign-on: to the provider and back, to log in or to connect the account one has."""

from collections.abc import Callable
from functools import wraps
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import urlencode, urljoin, urlsplit

from django.conf import settings
from django.contrib import messages
from django.contrib.auth import login, user_logged_in
from django.contrib.auth.decorators import login_not_required
from django.dispatch import receiver
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET, require_POST

from library.accounts import people
from library.models import Invitation, User
from library.pages.accounts import PASSWORD_BACKEND
from library.pages.requests import Request, refusals_as_messages
from library.sign_on import accounts

# In the session: what each attempt is for, by its `state`. A person may have several tabs open.
ATTEMPTS = "sign_on_attempts"
ATTEMPTS_KEPT = 5
ATTEMPT_LIFETIME_S = 3600


@receiver(user_logged_in)
def _lengthen_session(request: HttpRequest, **_: Any) -> None:
    """Also for someone who began an attempt, and then used a password."""
    request.session.set_expiry(None)


def _if_set_up(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    @wraps(view)
    def guarded(request: HttpRequest) -> HttpResponse:
        if not settings.OIDC_ISSUER:
            raise Http404
        return view(request)

    return never_cache(guarded)


@login_not_required
@_if_set_up
@require_GET
def start(request: HttpRequest) -> HttpResponse:
    onward = request.GET.get("next", "")
    if not url_has_allowed_host_and_scheme(onward, request.get_host(), request.is_secure()):
        onward = reverse("search")
    with refusals_as_messages(request):
        return redirect(_begin(request, onward=onward))
    return _back_to_login(onward)


@_if_set_up
@require_POST
def connect(request: Request) -> HttpResponse:
    with refusals_as_messages(request):
        url = _begin(request, connecting=request.user.pk)
        # Not a redirect: the content security policy lets no form lead to another site.
        response = render(request, "accounts/leaving.html", {"url": url})
        response["Refresh"] = f"0; url={url}"
        return response
    return redirect("account")


@_if_set_up
@require_POST
def disconnect(request: Request) -> HttpResponse:
    with refusals_as_messages(request):
        accounts.disconnect(request.user)
        messages.success(request, "Your account is disconnected. Log in with your password.")
    return redirect("account")


@login_not_required
@_if_set_up
@require_GET
def callback(request: HttpRequest) -> HttpResponse:
    from library.sign_on import provider

    attempts = dict(request.session.pop(ATTEMPTS, []))
    attempt = attempts.pop(request.GET.get("state"), {})
    if attempts:
        request.session[ATTEMPTS] = list(attempts.items())

    if request.GET.get("error") == "access_denied":
        messages.error(request, "The sign-on was cancelled, or the provider refused it.")
        if request.user.is_authenticated:
            return redirect("account")
        return _back_to_login(attempt.get("onward", reverse("search")))
    if request.GET.get("error") == "invalid_scope" and attempt and attempt.get("may_guess", True):
        # Keycloak lists the realm's scopes, and refuses those that this client has not been given.
        with refusals_as_messages(request):
            return redirect(_begin(request, **attempt | {"may_guess": False}))
        return redirect("login")
    if isinstance(request.user, User) and attempt.get("connecting") == request.user.pk:
        with refusals_as_messages(request):
            accounts.connect(request.user, provider.finish(request))
            messages.success(request, f"You can now log in with {settings.OIDC_NAME}.")
        return redirect("account")
    if onward := attempt.get("onward"):
        with refusals_as_messages(request):
            user = accounts.enter(provider.finish(request), _invitation_at(onward))
            login(request, user, PASSWORD_BACKEND)
            return HttpResponseRedirect(onward)
        return _back_to_login(onward)
    if not request.user.is_authenticated:  # Otherwise the Back button has led here.
        messages.error(request, "That sign-on has expired, or began in another browser. Try again.")
    return redirect("search" if request.user.is_authenticated else "login")


def _begin(request: HttpRequest, **purpose: Any) -> str:
    # Commands load every view for the system checks, and Authlib is slow to import.
    from library.sign_on import provider

    site = settings.PUBLIC_URL or request.build_absolute_uri()
    callback_url = urljoin(site, reverse("sign-on-callback"))
    url, state = provider.begin(request, callback_url, may_guess=purpose.get("may_guess", True))
    if not request.user.is_authenticated:  # Anyone can come this far, so their sessions are brief.
        request.session.clear_expired()
        request.session.set_expiry(ATTEMPT_LIFETIME_S)
    attempts = [*request.session.get(ATTEMPTS, []), (state, purpose)]
    request.session[ATTEMPTS] = attempts[-ATTEMPTS_KEPT:]
    return url


def _invitation_at(url: str) -> Invitation | None:
    """An invitation's address ends with its secret."""
    return people.find_invitation(PurePosixPath(urlsplit(url).path).name)


def _back_to_login(onward: str) -> HttpResponse:
    return redirect(f"{reverse('login')}?{urlencode({'next': onward})}")
