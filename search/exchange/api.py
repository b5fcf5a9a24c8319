"""Exports and imports of fingerprints."""

from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponseBase
from django.urls import reverse
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from library import access
from library.api.filters import LARGEST_ID
from library.api.policies import caller
from library.api.serializers import CollectionField, StoredErrorField
from library.api.tracks import MEDIA, RANGE, or_error, writable_collection
from search.exchange import managing
from search.models import Exchange

MOST_NAMED_TRACKS = 10_000


class ExportRequestSerializer(serializers.Serializer):
    collection = CollectionField(required=False, help_text="By default, all of yours.")
    tracks = serializers.ListField(
        child=serializers.IntegerField(min_value=1, max_value=LARGEST_ID),
        required=False,
        max_length=MOST_NAMED_TRACKS,
        help_text="Only the tracks with these ids.",
    )

    def validate_tracks(self, ids: list[int]) -> list[int]:
        visible = access.visible_tracks(self.context["request"].user).filter(pk__in=ids)
        if unknown := set(ids) - set(visible.values_list("pk", flat=True)):
            raise serializers.ValidationError(f"You have no such track: {min(unknown)}.")
        return ids


class ImportRequestSerializer(serializers.Serializer):
    file = serializers.FileField(allow_empty_file=True, help_text="Exported fingerprints.")
    collection = CollectionField(required=False, help_text="By default, the shared one.")


class ExportResultSerializer(serializers.Serializer):
    tracks = serializers.IntegerField()
    duration = serializers.FloatField(help_text="Seconds of audio.")
    size = serializers.IntegerField(help_text="Bytes.")
    left_out = serializers.IntegerField(help_text="Tracks that are not indexed, or are damaged.")


class ImportResultSerializer(serializers.Serializer):
    added = serializers.IntegerField()
    updated = serializers.IntegerField()
    unchanged = serializers.IntegerField()
    with_audio = serializers.IntegerField(help_text="The collection has their files already.")
    not_yours = serializers.IntegerField(help_text="Someone else's import, which you may not edit.")


JOB_FIELDS = ["id", "created_at", "name", "status", "progress", "error", "result"]


class ExportSerializer(serializers.ModelSerializer[Exchange]):
    error = StoredErrorField()
    result = ExportResultSerializer(read_only=True, allow_null=True)

    class Meta:
        model = Exchange
        fields = read_only_fields = JOB_FIELDS


class ImportSerializer(serializers.ModelSerializer[Exchange]):
    error = StoredErrorField()
    result = ImportResultSerializer(read_only=True, allow_null=True)

    class Meta:
        model = Exchange
        fields = read_only_fields = [*JOB_FIELDS, "collection"]


@extend_schema_view(
    list=extend_schema(description="Yours of the last day, newest first."),
    retrieve=extend_schema(description="Its `progress`, and its `result` once it is `done`."),
)
class JobViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, viewsets.GenericViewSet):
    queryset = Exchange.objects.none()
    lookup_value_converter = "int"
    kind: Exchange.Kind

    def get_queryset(self) -> QuerySet[Exchange]:
        return caller(self.request).exchanges.filter(kind=self.kind).defer("tracks")

    def destroy(self, request: Request, pk: int) -> Response:
        """Forget the job and its file, and stop it if it is running. Imported tracks stay."""
        managing.delete(self.get_object())
        return Response(status=204)

    def _asked(self, form_class: type[serializers.Serializer]) -> dict[str, Any]:
        form = form_class(data=self.request.data, context={"request": self.request})
        form.is_valid(raise_exception=True)
        return form.validated_data

    def _accepted(self, job: Exchange) -> Response:
        location = reverse(f"api:{self.kind}-detail", args=[job.pk])
        return Response(self.get_serializer(job).data, 202, headers={"Location": location})


class ExportViewSet(JobViewSet):
    kind = Exchange.Kind.EXPORT
    serializer_class = ExportSerializer

    @extend_schema(request=ExportRequestSerializer, responses={202: ExportSerializer})
    def create(self, request: Request) -> Response:
        """Start a job that writes the fingerprints and descriptions of tracks to one file."""
        asked, user = self._asked(ExportRequestSerializer), caller(request)
        tracks = access.visible_tracks(user)
        if collection := asked.get("collection"):
            tracks = tracks.filter(collection=collection)
        if "tracks" in asked:
            tracks = tracks.filter(pk__in=asked["tracks"])
        return self._accepted(managing.start_export(user, tracks, str(collection or "")))

    @extend_schema(parameters=[RANGE], responses=MEDIA)
    @action(detail=True)
    def download(self, request: Request, pk: int) -> HttpResponseBase:
        """The file, once `status` is `done`."""
        return or_error(managing.serve_export(request, self.get_object()))


class ImportViewSet(JobViewSet):
    kind = Exchange.Kind.IMPORT
    serializer_class = ImportSerializer

    @extend_schema(
        request={"multipart/form-data": ImportRequestSerializer}, responses={202: ImportSerializer}
    )
    def create(self, request: Request) -> Response:
        """Start a job that adds an exported file's tracks. They match, and cannot be played."""
        asked, user = self._asked(ImportRequestSerializer), caller(request)
        collection = writable_collection(user, asked.get("collection"))
        return self._accepted(managing.start_import(user, asked["file"], collection))
