"""Collections, their members and their invitations."""

from typing import Any

from django.contrib import messages
from django.core.exceptions import BadRequest, PermissionDenied
from django.db.models import Count, OuterRef, Subquery
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from library import access
from library.accounts import people
from library.models import Collection, Role
from library.pages.forms import NameForm
from library.pages.requests import Request, posted, refusals_as_messages
from library.submissions import shown_once


def overview(request: Request) -> HttpResponse:
    form = NameForm(posted(request))
    if form.is_valid():
        with refusals_as_messages(request):
            collection = people.create_collection(form.cleaned_data["name"], request.user)
            return redirect("collection", collection.pk)
    role = request.user.memberships.filter(collection=OuterRef("pk")).values("role")
    collections = access.visible_collections(request.user).annotate(
        track_count=Count("tracks"), role=Subquery(role)
    )
    context = {"form": form, "collections": collections.order_by("name", "pk")}
    return render(request, "collections/overview.html", context)


def detail(request: Request, pk: int) -> HttpResponse:
    collection = _visible(request, pk)
    context: dict[str, Any] = {
        "collection": collection,
        "manages": _manages(request, collection),
        "can_add": access.writable_collections(request.user).filter(pk=pk).exists(),
        "is_member": collection.memberships.filter(user=request.user).exists(),
        "members": collection.memberships.select_related("user").order_by("user__username"),
        "invitations": collection.invitations.filter(expires_at__gt=timezone.now()),
        "roles": Role.choices,
    }
    if request.user.is_superuser:
        context["open_collections"] = people.open_collections().exclude(pk=pk)
    return shown_once.render_with(request, "collections/detail.html", context)


@require_POST
def rename(request: Request, pk: int) -> HttpResponse:
    collection, form = _managed(request, pk), NameForm(request.POST)
    if form.is_valid():
        with refusals_as_messages(request):
            people.rename_collection(collection, form.cleaned_data["name"])
            messages.success(request, "Renamed.")
    else:
        messages.error(request, "A collection needs a name of 1 to 100 characters.")
    return redirect("collection", pk)


def delete(request: Request, pk: int) -> HttpResponse:
    collection = _managed(request, pk)
    if request.method != "POST":
        return render(request, "collections/delete.html", {"collection": collection})
    with refusals_as_messages(request):
        people.delete_collection(collection)
        messages.success(request, f"Deleted {collection}.")
        return redirect("collections")
    return redirect("collection", pk)


def leave(request: Request, pk: int) -> HttpResponse:
    collection = _visible(request, pk)
    if request.method != "POST":
        return render(request, "collections/leave.html", {"collection": collection})
    with refusals_as_messages(request):
        people.remove_member(collection, request.user)
        messages.success(request, f"You have left {collection}.")
    return redirect("collections")


@require_POST
def set_role(request: Request, pk: int, user_id: int) -> HttpResponse:
    collection = _managed(request, pk)
    user = get_object_or_404(collection.memberships, user_id=user_id).user
    role = _posted_role(request)
    with refusals_as_messages(request):
        people.set_role(collection, user, role)
        messages.success(request, f"{user} is now a {role}.")
    return redirect("collection", pk)


def remove_member(request: Request, pk: int, user_id: int) -> HttpResponse:
    collection = _managed(request, pk)
    user = get_object_or_404(collection.memberships, user_id=user_id).user
    if request.method != "POST":
        context = {"collection": collection, "member": user}
        return render(request, "collections/remove.html", context)
    with refusals_as_messages(request):
        people.remove_member(collection, user)
        messages.success(request, f"{user} is no longer a member.")
    return redirect("collections") if user == request.user else redirect("collection", pk)


@require_POST
def invite(request: Request, pk: int) -> HttpResponse:
    collection, role = _managed(request, pk), _posted_role(request)
    page = reverse("collection", args=[pk])
    with refusals_as_messages(request):
        joins_open = "joins_open_collections" in request.POST
        secret = people.invite(collection, role, request.user, joins_open)
        link = request.build_absolute_uri(reverse("invitation", args=[secret]))
        return shown_once.redirect_with(request, page, invitation_url=link)
    return redirect(page)


@require_POST
def revoke_invitation(request: Request, pk: int, invitation_id: int) -> HttpResponse:
    get_object_or_404(_managed(request, pk).invitations, pk=invitation_id).delete()
    messages.success(request, "That link no longer works.")
    return redirect("collection", pk)


def _visible(request: Request, pk: int) -> Collection:
    return get_object_or_404(access.visible_collections(request.user), pk=pk)


def _manages(request: Request, collection: Collection) -> bool:
    return access.managed_collections(request.user).filter(pk=collection.pk).exists()


def _managed(request: Request, pk: int) -> Collection:
    collection = _visible(request, pk)
    if not _manages(request, collection):
        raise PermissionDenied
    return collection


def _posted_role(request: Request) -> Role:
    if request.POST.get("role") not in Role.values:
        raise BadRequest
    return Role(request.POST["role"])
