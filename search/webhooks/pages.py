"""Webhooks, and what became of each event."""

import json
from datetime import datetime
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import OuterRef, Subquery
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path, reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from library.pages.requests import Request, posted, refusals_as_messages
from library.submissions import shown_once
from search.models import Delivery, Webhook
from search.streams.pages.zones import in_local_time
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


@in_local_time
def detail(request: Request, pk: int) -> HttpResponse:
    webhook = _own(request, pk)
    page = Paginator(webhook.deliveries.all(), PAGE_SIZE).get_page(request.GET.get("page"))
    streams = dict(webhook.collection.streams.values_list("pk", "name"))
    context = {
        "webhook": webhook,
        "page": page,
        "rows": [_row(each, streams, str(each.pk) == request.GET.get("body")) for each in page],
        "now": timezone.now(),
    }
    return shown_once.render_with(request, "webhooks/detail.html", context)


def _row(delivery: Delivery, streams: dict[int, str], is_open: bool) -> dict[str, Any]:
    """From the stored body, so that it says what was sent, though the play has since changed."""
    event = json.loads(delivery.body)
    data = event["data"]
    track = data.get("track") or data
    subject = " – ".join(filter(None, [track.get("artist"), track.get("title")]))
    is_play = delivery.type.startswith("play.") and "started_at" in data
    return {
        "delivery": delivery,
        "subject": subject or data.get("name") or data.get("filename", ""),
        "stream": streams.get(data.get("stream"), ""),
        "aired_at": datetime.fromisoformat(data["started_at"]) if is_play else None,
        "body": json.dumps(event, ensure_ascii=False, indent=2 if is_open else None),
        "is_open": is_open,
    }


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


def rotate(request: Request, pk: int) -> HttpResponse:
    webhook = _own(request, pk)
    if request.method != "POST":
        return render(request, "webhooks/rotate.html", {"webhook": webhook})
    managing.rotate_secret(webhook)
    return shown_once.redirect_with(request, reverse("webhook", args=[pk]), secret=webhook.secret)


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
    path("<int:pk>/rotate/", rotate, name="webhook-rotate"),
    path("<int:pk>/delete/", delete, name="webhook-delete"),
]
