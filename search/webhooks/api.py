import json
from typing import Any

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_view
from rest_framework import exceptions, mixins, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from library import access
from library.api.policies import caller
from library.api.serializers import CollectionField
from search.models import Delivery, Webhook
from search.outbound.addresses import LONGEST_URL
from search.webhooks import managing

DELIVERY_ID = OpenApiParameter("delivery_id", int, OpenApiParameter.PATH)


class WebhookSerializer(serializers.ModelSerializer[Webhook]):
    url = serializers.CharField(
        max_length=LONGEST_URL,
        help_text="A password in it is shown as `***`. Of someone else's, only the host is shown.",
    )
    collection = CollectionField(help_text="It cannot be changed.")
    owner = serializers.CharField(source="owner.username", read_only=True)
    events = serializers.ListField(
        child=serializers.ChoiceField(Webhook.Event.choices),
        required=False,
        help_text="The types to send. Empty for all of them.",
    )

    class Meta:
        model = Webhook
        fields = [
            *("id", "url", "collection", "owner", "events", "paused", "created_at"),
            *("paused_reason", "failing_since", "held_until"),
        ]

    def to_representation(self, webhook: Webhook) -> dict[str, Any]:
        shown_url = webhook.url_for(self.context["request"].user)
        return super().to_representation(webhook) | {"url": shown_url}


class NewWebhookSerializer(WebhookSerializer):
    secret = serializers.CharField(read_only=True, help_text="Signs the events. Shown only now.")

    class Meta(WebhookSerializer.Meta):
        fields = [*WebhookSerializer.Meta.fields, "secret"]


class DeliverySerializer(serializers.ModelSerializer[Delivery]):
    message_id = serializers.CharField(source="public_id", help_text="The `webhook-id` header.")
    event = serializers.SerializerMethodField(help_text="The request's body.")
    next_attempt_at = serializers.DateTimeField(allow_null=True)

    class Meta:
        model = Delivery
        fields = [
            *("id", "message_id", "type", "event", "created_at", "status", "attempts"),
            *("attempted_at", "next_attempt_at", "response_status", "result"),
        ]
        # Otherwise the schema would give each database's own range.
        extra_kwargs = {name: {"max_value": 2**63 - 1} for name in ("attempts", "response_status")}

    def get_event(self, delivery: Delivery) -> dict[str, Any]:
        return json.loads(delivery.body)


@extend_schema_view(
    list=extend_schema(description="The webhooks of the collections that you manage."),
    retrieve=extend_schema(description="One webhook, without its secret."),
    destroy=extend_schema(description="Delete a webhook, with its deliveries."),
)
class WebhookViewSet(
    mixins.ListModelMixin,
    mixins.RetrieveModelMixin,
    mixins.DestroyModelMixin,
    viewsets.GenericViewSet,
):
    queryset = Webhook.objects.none()
    serializer_class = WebhookSerializer
    lookup_value_converter = "int"

    def get_queryset(self) -> QuerySet[Webhook]:
        return Webhook.objects.visible_to(caller(self.request)).select_related("owner")

    @extend_schema(responses={201: NewWebhookSerializer})
    def create(self, request: Request) -> Response:
        """Have the events of a collection that you manage sent to an address."""
        form = self.get_serializer(data=request.data)
        form.is_valid(raise_exception=True)
        if form.validated_data["collection"] not in access.managed_collections(caller(request)):
            raise exceptions.PermissionDenied("Only a manager of the collection may do this.")
        webhook = managing.add(owner=caller(request), **form.validated_data)
        data = NewWebhookSerializer(webhook, context={"request": request}).data
        return Response(data, 201, headers={"Cache-Control": "no-store"})

    def partial_update(self, request: Request, pk: int) -> Response:
        """Change the `url`, `events` or `paused` of a webhook of your own."""
        webhook = self._own()
        form = self.get_serializer(webhook, data=request.data, partial=True)
        form.is_valid(raise_exception=True)
        if form.validated_data.pop("collection", webhook.collection) != webhook.collection:
            raise exceptions.ValidationError({"collection": "It cannot be changed."})
        managing.change(webhook, **form.validated_data)
        return Response(form.data)

    @extend_schema(request=None, responses=NewWebhookSerializer)
    @action(["POST"], detail=True)
    def rotate(self, request: Request, pk: int) -> Response:
        """Give a webhook of your own a new secret. For a day, the old one signs its events too."""
        managing.rotate_secret(webhook := self._own())
        data = NewWebhookSerializer(webhook, context={"request": request}).data
        return Response(data, headers={"Cache-Control": "no-store"})

    @extend_schema(request=None, responses={202: DeliverySerializer})
    @action(["POST"], detail=True)
    def test(self, request: Request, pk: int) -> Response:
        """Send a `webhook.test` event, once. Its result appears among the deliveries."""
        return Response(DeliverySerializer(managing.send_test(self._own())).data, 202)

    @extend_schema(responses=DeliverySerializer(many=True))
    @action(detail=True)
    def deliveries(self, request: Request, pk: int) -> Response:
        """What was sent to a webhook of your own, or waits to be, newest first."""
        page = self.paginate_queryset(self._own().deliveries.all())
        return self.get_paginated_response(DeliverySerializer(page, many=True).data)

    @extend_schema(parameters=[DELIVERY_ID], request=None, responses={202: DeliverySerializer})
    @action(["POST"], detail=True, url_path="deliveries/<int:delivery_id>/resend")
    def resend(self, request: Request, pk: int, delivery_id: int) -> Response:
        """Send one delivery again now, under the same `webhook-id`."""
        delivery = get_object_or_404(self._own().deliveries, pk=delivery_id)
        managing.send_again(delivery)
        return Response(DeliverySerializer(delivery).data, 202)

    def _own(self) -> Webhook:
        webhook = self.get_object()
        managing.check_owner(webhook, caller(self.request))
        return webhook
