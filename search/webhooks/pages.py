"""Webhooks, and what became of each event."""

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import OuterRef, Subquery
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path
from django.utils import timezone
from django.views.decorators.http import require_POST

from library.pages.requests import Request, posted, refusals_as_messages
from library.submissions import shown_once
from search.models import Delivery, Webhook
from search.webhooks import managing
from search.webhooks.forms import NewWebhookForm, WebhookForm

PAGE_SIZE = 25


def overview(request: Request) -> HttpResponse:
    form = NewWebhookForm(request.user, posted(request))
    if form.is_valid():
        with refusals_as_messages(request):
            added = managing.add(owner=request.user, **form.cleaned_data)
            return shown_once.redirect_with(request, request.path, secret=added.secret)
    tried = Delivery.objects.filter(webhook=OuterRef("pk"), attempts__gt=0)
    webhooks = Webhook.objects.visible_to(request.user).select_related("collection", "owner")
    context = {
        "form": form,
        "webhooks": webhooks.annotate(latest=Subquery(tried.values("status")[:1])),
        "in_force": set(webhooks.in_force()),
    }
    return shown_once.render_with(request, "webhooks/overview.html", context)


def detail(request: Request, pk: int) -> HttpResponse:
    webhook = _own(request, pk)
    page = Paginator(webhook.deliveries.all(), PAGE_SIZE).get_page(request.GET.get("page"))
    is_waiting = any(delivery.status == Delivery.Status.PENDING for delivery in page)
    context = {"webhook": webhook, "page": page, "is_waiting": is_waiting, "now": timezone.now()}
    return render(request, "webhooks/detail.html", context)


def edit(request: Request, pk: int) -> HttpResponse:
    webhook = _own(request, pk)
    initial = {"url": webhook.shown_url, "events": webhook.events or Webhook.Event.values}
    form = WebhookForm(posted(request), initial=initial)
    if form.is_valid():
        with refusals_as_messages(request):
            managing.change(webhook, **form.cleaned_data)
            messages.success(request, "Saved.")
            return redirect("webhook", pk)
    return render(request, "webhooks/edit.html", {"webhook": webhook, "form": form})


@require_POST
def pause(request: Request, pk: int) -> HttpResponse:
    managing.change(_own(request, pk), paused="resume" not in request.POST)
    return redirect("webhook", pk)


@require_POST
def send_test(request: Request, pk: int) -> HttpResponse:
    with refusals_as_messages(request):
        managing.send_test(_own(request, pk))
    return redirect("webhook", pk)


@require_POST
def send_again(request: Request, pk: int, delivery_id: int) -> HttpResponse:
    with refusals_as_messages(request):
        managing.send_again(get_object_or_404(_own(request, pk).deliveries, pk=delivery_id))
    return redirect("webhook", pk)


def delete(request: Request, pk: int) -> HttpResponse:
    webhook = get_object_or_404(Webhook.objects.visible_to(request.user), pk=pk)
    if request.method != "POST":
        return render(request, "webhooks/delete.html", {"webhook": webhook})
    webhook.delete()
    messages.success(request, f"Deleted the webhook to {webhook}.")
    return redirect("webhooks")


def _own(request: Request, pk: int) -> Webhook:
    webhook = get_object_or_404(Webhook.objects.visible_to(request.user), pk=pk)
    managing.check_owner(webhook, request.user)
    return webhook


urlpatterns = [
    path("", overview, name="webhooks"),
    path("<int:pk>/", detail, name="webhook"),
    path("<int:pk>/edit/", edit, name="webhook-edit"),
    path("<int:pk>/pause/", pause, name="webhook-pause"),
    path("<int:pk>/test/", send_test, name="webhook-test"),
    path("<int:pk>/deliveries/<int:delivery_id>/resend/", send_again, name="webhook-resend"),
    path("<int:pk>/delete/", delete, name="webhook-delete"),
]
