"""Ways in (login, first-run setup, invitations) and a person's own account."""

from typing import Any, cast

from django.contrib import messages
from django.contrib.auth import login
from django.contrib.auth import views as auth_views
from django.contrib.auth.decorators import login_not_required
from django.contrib.messages.views import SuccessMessageMixin
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse_lazy
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from library.accounts import people
from library.models import Identity, User
from library.pages.forms import NameForm, NewAccountForm, PasswordForm
from library.pages.requests import Request, posted, refusals_as_messages
from library.sign_on import issuers
from library.submissions import shown_once

PASSWORD_BACKEND = "django.contrib.auth.backends.ModelBackend"


class Login(auth_views.LoginView):
    template_name = "accounts/login.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        needs_setup = not User.objects.filter(is_superuser=True).exists()
        return super().get_context_data(needs_setup=needs_setup, **kwargs)


class Password(SuccessMessageMixin, auth_views.PasswordChangeView):
    form_class = PasswordForm
    template_name = "accounts/password.html"
    success_url = reverse_lazy("account")
    success_message = "Your password is changed."

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        own = Identity.objects.filter(user=cast(User, self.request.user))
        here = issuers.current()
        return super().get_context_data(is_connected=own.filter(issuer__in=here).exists(), **kwargs)


@login_not_required
@never_cache
def setup(request: HttpRequest, secret: str) -> HttpResponse:
    if not people.is_setup_secret(secret):
        return render(request, "accounts/used_link.html", {"is_setup": True}, status=404)
    form = NewAccountForm(posted(request))
    if form.is_valid():
        with refusals_as_messages(request):
            fields = form.cleaned_data
            user = people.create_administrator(fields["username"], fields["password1"])
            login(request, user, PASSWORD_BACKEND)
            return redirect("search")
    return render(request, "accounts/setup.html", {"form": form})


@login_not_required
@never_cache
def invitation(request: HttpRequest, secret: str) -> HttpResponse:
    invited = people.find_invitation(secret)
    if invited is None:
        return render(request, "accounts/used_link.html", {"is_setup": False}, status=404)
    form = NewAccountForm(posted(request))
    member = request.user if isinstance(request.user, User) else None
    adds_nothing = bool(member and people.adds_nothing(invited, member))
    if request.method == "POST" and not adds_nothing and (member or form.is_valid()):
        with refusals_as_messages(request):
            # No account is left behind if someone else has just used the link.
            with transaction.atomic():
                user = member or form.save()
                people.accept_invitation(secret, user, is_new=not member)
            if not member:
                login(request, user, PASSWORD_BACKEND)
            messages.success(request, f"You have joined {invited.collection}.")
            return redirect("search")
    context = {
        "form": form,
        "invitation": invited,
        "adds_nothing": adds_nothing,
        "also_joined": people.also_joined(invited),
    }
    return render(request, "accounts/invitation.html", context)


def tokens(request: Request) -> HttpResponse:
    form = NameForm(posted(request))
    if form.is_valid():
        with refusals_as_messages(request):
            secret = people.create_token(request.user, form.cleaned_data["name"])
            return shown_once.redirect_with(request, request.path, secret=secret)
    context = {"form": form, "tokens": request.user.tokens.all()}
    return shown_once.render_with(request, "accounts/tokens.html", context)


@require_POST
def revoke_token(request: Request, pk: int) -> HttpResponse:
    token = get_object_or_404(request.user.tokens, pk=pk)
    token.delete()
    messages.success(request, f"The token “{token}” no longer works.")
    return redirect("tokens")
