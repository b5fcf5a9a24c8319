from collections.abc import Callable
from functools import wraps
from typing import Any, cast
from urllib.parse import urlencode

from django.contrib import admin, messages
from django.contrib.auth.decorators import login_not_required
from django.core.exceptions import PermissionDenied, ValidationError
from django.db.models import Model
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import redirect
from django.urls import reverse, reverse_lazy
from django.utils.decorators import method_decorator

from library.errors import Refusal
from library.models import Collection, User
from library.namesakes import offer


def staff_member(request: HttpRequest) -> User:
    return cast(User, request.user)


class Site(admin.AdminSite):
    """Not Django's default site, on which other apps register models that would leak."""

    site_header = site_title = "AudioFP admin"
    index_title = "Library and people"
    site_url = cast(str, reverse_lazy("search"))
    enable_nav_sidebar = False  # The list of tracks needs the width.

    def get_urls(self) -> list[Any]:
        # Neither is used, and the first looks a track up without asking whose it is.
        unwanted = {"view_on_site", "autocomplete"}
        return [url for url in super().get_urls() if getattr(url, "name", "") not in unwanted]

    @method_decorator(login_not_required)
    def login(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        """There is one login page, and so one place where guesses are counted."""
        if self.has_permission(request):
            return redirect("admin:index")
        if request.user.is_authenticated:
            raise PermissionDenied
        onward = urlencode({"next": request.GET.get("next", reverse("admin:index"))})
        return HttpResponseRedirect(
            f"{reverse('login')}?{onward}", preserve_request=request.method == "POST"
        )

    def admin_view(self, view: Callable[..., Any], cacheable: bool = False) -> Any:
        @wraps(view)
        def show_refusals(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
            try:
                return view(request, *args, **kwargs)
            except Refusal as refusal:
                messages.error(request, refusal.message)
                return redirect(request.get_full_path())

        return super().admin_view(show_refusals, cacheable)


class LibraryAdmin(admin.ModelAdmin):
    """Rights come from `library.access`, not from Django's permissions: staff only opens the door.

    Each subclass narrows `get_queryset` to what the person may see.
    """

    show_facets = admin.ShowFacets.NEVER

    def may_use(self, user: User) -> bool:
        return user.is_staff

    def may_change(self, user: User, row: Any) -> bool:
        return True

    def has_module_permission(self, request: HttpRequest) -> bool:
        return self.may_use(staff_member(request))

    def has_view_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return self.may_use(staff_member(request))

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.may_use(staff_member(request))

    def has_change_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        user = staff_member(request)
        return self.may_use(user) and (obj is None or self.may_change(user, obj))

    def has_delete_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        user = staff_member(request)
        return self.may_use(user) and (obj is None or self.may_change(user, obj))

    def changeform_view(self, request: Any, *args: Any, **kwargs: Any) -> HttpResponse:
        """A save that is refused is undone. The form then comes back with all that was typed."""
        try:
            return super().changeform_view(request, *args, **kwargs)
        except Refusal as refusal:
            request.refusal = refusal
            return super().changeform_view(request, *args, **kwargs)

    def get_form(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        form: Any = super().get_form(request, *args, **kwargs)
        if not (refusal := getattr(request, "refusal", None)):
            return form
        message = f"{refusal.message} Nothing has been saved yet."

        class RefusedForm(form):
            def clean(self) -> None:
                raise ValidationError(message)

        return RefusedForm

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        field: Any = super().formfield_for_foreignkey(db_field, request, **kwargs)
        if db_field.related_model is Collection:
            offer(field, staff_member(request), field.queryset)
        return field

    def history_view(
        self, request: HttpRequest, object_id: str, extra_context: Any = None
    ) -> HttpResponse:
        # Django looks the row up first, and so would tell anyone which ids exist.
        if not self.has_view_permission(request):
            raise PermissionDenied
        return super().history_view(request, object_id, extra_context)

    def lookup_allowed(self, lookup: str, value: str, request: Any = None) -> bool:
        # PostgreSQL raises on a NUL in a filter's value.
        return "\0" not in value and super().lookup_allowed(lookup, value, request)

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        """Django would list every related row, other people's searches and duplicates included."""
        return [str(row) for row in objs], self.count_deleted(objs), set(), []

    def count_deleted(self, rows: Any) -> dict[str, int]:
        return {str(self.opts.verbose_name_plural): len(rows)}

    def page_context(self, request: HttpRequest, title: str, **more: Any) -> dict[str, Any]:
        return self.admin_site.each_context(request) | {"opts": self.opts, "title": title} | more
