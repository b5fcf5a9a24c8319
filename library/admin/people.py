from typing import Any

from django import forms
from django.conf import settings
from django.contrib import admin
from django.contrib.auth import admin as auth_admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.html import format_html_join

from library.accounts import people
from library.admin.site import LibraryAdmin, staff_member
from library.models import Identity, Token, User
from library.submissions import shown_once

OWN_RIGHTS = ["is_active", "is_staff", "is_superuser"]


class IdentityInline(admin.TabularInline):
    model = Identity
    fields = ["issuer", "subject"]
    extra = 0


class UserAdmin(LibraryAdmin, auth_admin.UserAdmin):
    """For administrators alone. None can lock themselves out, so one always remains."""

    list_display = ["username", "email", *OWN_RIGHTS, "last_login"]
    list_filter = [*OWN_RIGHTS]
    filter_horizontal = []
    readonly_fields = ["collections", "last_login", "date_joined"]
    fieldsets = [
        (None, {"fields": ["username", "password", "first_name", "last_name", "email"]}),
        (
            "Rights",
            {
                "fields": [*OWN_RIGHTS, "collections"],
                "description": "Staff may open this admin, with the rights of their roles. "
                "A superuser is an administrator, who manages every collection and account.",
            },
        ),
        ("Dates", {"fields": ["last_login", "date_joined"]}),
    ]

    def may_use(self, user: User) -> bool:
        return user.is_superuser

    def get_inlines(self, request: HttpRequest, obj: Any) -> Any:
        return [IdentityInline] if obj and settings.OIDC_ISSUER else []

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return [*self.readonly_fields, *(OWN_RIGHTS if obj == request.user else [])]

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return obj != request.user and super().has_delete_permission(request, obj)

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        names, counts, _, protected = super().get_deleted_objects(objs, request)
        return names, counts, {"your own account"} if request.user in objs else set(), protected

    def collections(self, user: User) -> str:
        return format_html_join(
            ", ",
            '<a href="{}">{}</a> ({})',
            (
                (
                    reverse("admin:library_collection_change", args=[member.collection_id]),
                    member.collection.name,
                    member.role,
                )
                for member in user.memberships.select_related("collection")
            ),
        )


class NewTokenForm(forms.Form):
    name = forms.CharField(max_length=100, help_text="What it is for.")

    def __init__(self, owners: QuerySet[User], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["user"] = forms.ModelChoiceField(owners.order_by("username"))


class TokenAdmin(LibraryAdmin):
    list_display = ["name", "user", "created_at", "last_used_at"]
    readonly_fields = ["user", "created_at", "last_used_at"]
    search_fields = ["name", "user__username"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Token]:
        return Token.objects.filter(user__in=self._owners(request))

    def add_view(
        self, request: HttpRequest, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        initial = {"user": request.user}
        form = NewTokenForm(self._owners(request), request.POST or None, initial=initial)
        if form.is_valid():
            secret = people.create_token(**form.cleaned_data)
            names = {f"token_{field}": str(value) for field, value in form.cleaned_data.items()}
            return shown_once.redirect_with(request, request.path, secret=secret, **names)
        context = self.page_context(request, "Add token", form=form)
        return shown_once.render_with(request, "admin/library/token/add.html", context)

    def _owners(self, request: HttpRequest) -> QuerySet[User]:
        user = staff_member(request)
        return User.objects.all() if user.is_superuser else User.objects.filter(pk=user.pk)
