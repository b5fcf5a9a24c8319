from django.db.models import QuerySet
from django.http.response import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from library.api.policies import caller
from library.api.serializers import TrackSerializer
from search.models import Hearing, Repeat
from search.repeats.api import NamingSerializer
from search.streams import aircheck, repeats
from search.streams.repeats import catalogue, naming


class HearingSerializer(serializers.ModelSerializer[Hearing]):
    class Meta:
        model = Hearing
        fields = read_only_fields = ["stream", "started_at"]


class RepeatSerializer(serializers.ModelSerializer[Repeat]):
    duration = serializers.FloatField(source="duration_s", read_only=True)
    count = serializers.IntegerField(read_only=True)
    ignored = serializers.BooleanField(source="is_ignored")
    airings = HearingSerializer(source="hearings", many=True, read_only=True)

    class Meta:
        model = Repeat
        fields = ["id", "collection", "duration", "count", "ignored", "airings"]
        read_only_fields = ["collection"]


@extend_schema_view(
    list=extend_schema(description="What keeps airing and is not in the library, commonest first."),
    retrieve=extend_schema(description="One such piece."),
)
class RepeatViewSet(viewsets.ReadOnlyModelViewSet):
    queryset = Repeat.objects.none()
    serializer_class = RepeatSerializer
    lookup_value_converter = "int"

    def get_queryset(self) -> QuerySet[Repeat]:
        # Whoever still has a named piece on their page may hear it, and is told of its name.
        is_reading = self.action in ("list", "retrieve")
        chosen = repeats.visible_to if is_reading else repeats.in_collections_of
        return chosen(caller(self.request)).prefetch_related("hearings")

    def partial_update(self, request: Request, pk: int) -> Response:
        """Set `ignored`, which takes it off the page's list."""
        repeat = self._writable()
        form = self.get_serializer(repeat, data=request.data, partial=True)
        form.is_valid(raise_exception=True)
        repeats.set_ignored(repeat, form.validated_data.get("is_ignored", repeat.is_ignored))
        return Response(form.data)

    @extend_schema(responses={(200, "audio/mpeg"): OpenApiTypes.BINARY})
    @action(detail=True)
    def audio(self, request: Request, pk: int) -> HttpResponseBase:
        """The airing that would become the track."""
        hearing = naming.best_hearing(self.get_object())
        return aircheck.respond(request, hearing.stream, catalogue.span_of(hearing))

    @extend_schema(request=NamingSerializer, responses={202: TrackSerializer})
    @action(["POST"], detail=True, url_path="name", url_name="name")
    def add_as_track(self, request: Request, pk: int) -> Response:
        """Add it to the collection. Once the track is indexed, the airings become plays.

        A piece that has a name already is refused with 409, `already_named`.
        """
        repeat, form = self._writable(), NamingSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        track = naming.name(repeat, caller(request), **form.validated_data)
        return Response(TrackSerializer(track, context={"request": request}).data, 202)

    def _writable(self) -> Repeat:
        repeat = self.get_object()
        repeats.check_contributor(repeat, caller(self.request))
        return repeat
