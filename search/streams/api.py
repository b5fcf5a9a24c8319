from typing import Any

import django_filters as filters
from django.db import transaction
from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import exceptions, mixins, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from library import access
from library.api.filters import LARGEST_ID, IdFilter, InstantFilter
from library.api.policies import caller
from library.models import Collection
from search.models import Play, Stream
from search.models.streams import PlayQuerySet
from search.streams import corrections, managing
from search.streams.reports.selection import Selection
from search.streams.serializers import OutageSerializer, PlaySerializer, StreamSerializer


class StreamFilter(filters.FilterSet):
    collection = IdFilter(field_name="collection_id")

    class Meta:
        model = Stream
        fields = ["status"]


class PlayFilter(filters.FilterSet):
    stream = IdFilter(field_name="stream_id")
    collection = IdFilter(field_name="stream__collection_id")
    track = IdFilter(field_name="track_key", help_text="Also after the track has been deleted.")
    since = InstantFilter("started_at", "gte", help_text="Began then or later.")
    until = InstantFilter("started_at", "lt", help_text="Began before then.")
    on_air = filters.BooleanFilter("ended_at", "isnull", help_text="Has not ended.")
    artist = filters.CharFilter(method="selected", help_text="Whatever the case and accents.")
    cut_short = filters.BooleanFilter(method="selected", help_text="Played under 90% of its track.")
    found_later = filters.BooleanFilter(help_text="Was found by looking back.")

    def selected(self, plays: PlayQuerySet, name: str, value: Any) -> PlayQuerySet:
        return Selection.of({name: value}).narrow(plays)


class ReassignmentSerializer(serializers.Serializer):
    track = serializers.IntegerField(
        min_value=0, max_value=LARGEST_ID, help_text="A track of the stream's collection."
    )


@extend_schema_view(
    list=extend_schema(description="The streams of the collections that you belong to."),
    retrieve=extend_schema(description="One stream, with its state."),
)
class StreamViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, viewsets.GenericViewSet):
    queryset = Stream.objects.none()
    serializer_class = StreamSerializer
    filterset_class = StreamFilter
    lookup_value_converter = "int"

    def get_queryset(self) -> QuerySet[Stream]:
        return Stream.objects.visible_to(caller(self.request))

    @transaction.atomic
    def create(self, request: Request) -> Response:
        """Listen to an address for the tracks of a collection that you manage."""
        form = self.get_serializer(data=request.data)
        form.is_valid(raise_exception=True)
        name, url, collection = (form.validated_data[key] for key in ("name", "url", "collection"))
        check_manager(request, collection)
        stream = managing.add(name, url, collection, caller(request))
        if form.validated_data.get("paused"):
            managing.pause(stream)
        return Response(self.get_serializer(stream).data, 201)

    @transaction.atomic
    def partial_update(self, request: Request, pk: int) -> Response:
        """Change the name or the address, or set `paused`."""
        stream = self.get_object()
        check_manager(request, stream.collection)
        form = self.get_serializer(stream, data=request.data, partial=True)
        form.is_valid(raise_exception=True)
        wanted = form.validated_data
        if wanted.get("collection", stream.collection) != stream.collection:
            raise exceptions.ValidationError({"collection": "Add the stream there instead."})
        managing.change(stream, name=wanted.get("name"), url=wanted.get("url"))
        if "paused" in wanted:
            (managing.pause if wanted["paused"] else managing.resume)(stream)
        return Response(self.get_serializer(stream).data)

    def destroy(self, request: Request, pk: int) -> Response:
        """Delete a stream, with its plays, outages and kept audio."""
        stream = self.get_object()
        check_manager(request, stream.collection)
        managing.delete(stream)
        return Response(status=204)

    @extend_schema(responses=OutageSerializer(many=True), filters=False)
    @action(detail=True, serializer_class=OutageSerializer)
    def outages(self, request: Request, pk: int) -> Response:
        """When the stream was not heard, newest first."""
        page = self.paginate_queryset(self.get_object().outages.all())
        return self.get_paginated_response(self.get_serializer(page, many=True).data)


def check_manager(request: Request, collection: Collection) -> None:
    if not access.managed_collections(caller(request)).contains(collection):
        raise exceptions.PermissionDenied("Only a manager of the collection may do this.")


@extend_schema_view(
    list=extend_schema(description="What your streams played, newest first."),
    retrieve=extend_schema(description="One play."),
)
class PlayViewSet(viewsets.ReadOnlyModelViewSet):
    queryset = Play.objects.none()
    serializer_class = PlaySerializer
    filterset_class = PlayFilter
    lookup_value_converter = "int"

    def get_queryset(self) -> QuerySet[Play]:
        return Play.objects.visible_to(caller(self.request)).select_related("stream", "track")

    @extend_schema(request=ReassignmentSerializer, responses=PlaySerializer)
    def partial_update(self, request: Request, pk: int) -> Response:
        """Give a play that has ended to another track."""
        play = self.get_object()
        check_manager(request, play.stream.collection)
        form = ReassignmentSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        track = play.stream.collection.tracks.filter(pk=form.validated_data["track"]).first()
        if track is None:
            raise exceptions.ValidationError(
                {"track": "The stream's collection has no such track."}
            )
        corrections.reassign(play, track, caller(request))
        return Response(self.get_serializer(play).data)

    def destroy(self, request: Request, pk: int) -> Response:
        """Remove a wrong play that has ended."""
        play = self.get_object()
        check_manager(request, play.stream.collection)
        corrections.remove(play, caller(request))
        return Response(status=204)
