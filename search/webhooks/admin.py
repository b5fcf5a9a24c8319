from typing import Any

from django.contrib import admin
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.html import format_html

from library.admin.site import LibraryAdmin, staff_member
from library.pages.requests import refusals_as_messages
from library.submissions import shown_once
from search.models import Delivery, Webhook
from search.webhooks import managing
from search.webhooks.forms import NewWebhookForm


class WebhookAdmin(LibraryAdmin):
    """For an overview, and to stop one. Its address and its events are its owner's to change."""

    list_display = ["host", "collection", "owner", "paused", "waiting", "failed"]
    list_filter = ["paused"]
    list_select_related = ["collection", "owner"]
    readonly_fields = [
        "host",
        "collection",
        "owner",
        "sends",
        "created_at",
        "results",
        "paused_reason",
    ]
    fields = [*readonly_fields, "paused"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Webhook]:
        return Webhook.objects.visible_to(staff_member(request)).annotate(
            waiting=Count("deliveries", filter=Q(deliveries__status=Delivery.Status.PENDING)),
            failed=Count("deliveries", filter=Q(deliveries__status=Delivery.Status.FAILED)),
        )

    @admin.display(ordering="waiting")
    def waiting(self, webhook: Any) -> int:
        return webhook.waiting

    @admin.display(ordering="failed")
    def failed(self, webhook: Any) -> int:
        return webhook.failed

    def sends(self, webhook: Webhook) -> str:
        return ", ".join(webhook.events) or "every event"

    def results(self, webhook: Webhook) -> str:
        page = reverse("webhook", args=[webhook.pk])
        return format_html('Its owner sees them on <a href="{}">its page</a>.', page)

    def save_model(self, request: HttpRequest, obj: Webhook, form: Any, change: bool) -> None:
        managing.change(obj, paused=obj.paused)

    def add_view(
        self, request: HttpRequest, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        user = staff_member(request)
        form = NewWebhookForm(user, request.POST or None)
        if form.is_valid():
            with refusals_as_messages(request):
                added = managing.add(owner=user, **form.cleaned_data)
                shown = {"secret": added.secret, "host": str(added), "webhook_id": added.pk}
                return shown_once.redirect_with(request, request.path, **shown)
        context = self.page_context(request, "Add webhook", form=form)
        return shown_once.render_with(request, "admin/search/webhook/add.html", context)
