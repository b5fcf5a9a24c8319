from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_view
from rest_framework import exceptions, mixins, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from library import access, playback, tracks
from library.api import ignored
from library.api.filters import TrackFilter
from library.api.policies import caller
from library.api.serializers import (
    CoverSerializer,
    TrackChangeSerializer,
    TrackSerializer,
    UploadSerializer,
    WaveformSerializer,
)
from library.details import covers
from library.errors import Refusal
from library.ingest.registering import default_collection
from library.models import Collection, Track, User
from library.uploads import folders, paths

RANGE = OpenApiParameter("Range", location=OpenApiParameter.HEADER, description="`bytes=0-1023`")
ALREADY_THERE = "The collection already had this file, so its track was left as it is."
MEDIA = {
    (200, "*/*"): OpenApiTypes.BINARY,
    (206, "*/*"): OpenApiTypes.BINARY,
}
MEDIA_REFUSALS = {
    412: Refusal("changed", "The file is not the one that If-Match names."),
    416: Refusal("bad_range", "The range lies outside the file."),
}


def or_error(response: HttpResponseBase) -> HttpResponseBase:
    if refusal := MEDIA_REFUSALS.get(response.status_code):
        return Response(
            {"error": refusal.as_json()}, response.status_code, headers=dict(response.headers)
        )
    return response


def writable_collection(user: User, chosen: Collection | None) -> Collection:
    collection = chosen or default_collection(user)
    if not access.writable_collections(user).contains(collection):
        raise exceptions.PermissionDenied("A viewer may not add tracks to this collection.")
    return collection


@extend_schema_view(
    list=extend_schema(description="The tracks in your collections, newest first."),
    retrieve=extend_schema(description="One track, with the state of its indexing."),
)
class TrackViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, viewsets.GenericViewSet):
    queryset = Track.objects.none()
    serializer_class = TrackSerializer
    filterset_class = TrackFilter
    lookup_value_converter = "int"

    def get_queryset(self) -> QuerySet[Track]:
        visible = access.visible_tracks(caller(self.request)).defer("waveform", "search_text")
        return visible.prefetch_related("added_by", "labels")

    @extend_schema(
        request={"multipart/form-data": UploadSerializer},
        responses={202: TrackSerializer, 200: TrackSerializer},
    )
    def create(self, request: Request) -> Response:
        """Add a file. If the collection holds the same bytes, the answer is 200 and that track."""
        form = UploadSerializer(data=request.data, context={"request": request})
        form.is_valid(raise_exception=True)
        user, details = caller(request), dict(form.validated_data)
        file, path, batch = (details.pop(name) for name in ("file", "path", "batch"))
        collection = writable_collection(user, details.pop("collection", None))
        if path:
            place = paths.place_of(path, batch, collection, user)
            track, is_new = folders.add_track(file, collection, user, place, details)
        else:
            track, is_new = tracks.add_upload(file, collection, user, details=details)
        answer = self._answer(track, 202 if is_new else 200)
        if not is_new:
            unused = [name for name, value in details.items() if answer.data[name] != value]
            ignored.note(answer, unused, ALREADY_THERE)
        return answer

    @extend_schema(request=TrackChangeSerializer)
    def partial_update(self, request: Request, pk: int) -> Response:
        """Change a track's names, labels or chapters, or move it to another collection."""
        track = self._editable_track()
        form = TrackChangeSerializer(
            track, request.data, partial=True, context={"request": request}
        )
        form.is_valid(raise_exception=True)
        if "collection" in form.validated_data:
            writable_collection(caller(request), form.validated_data["collection"])
        tracks.update(track, **form.validated_data)
        return self._answer(track)

    def destroy(self, request: Request, pk: int) -> Response:
        """Delete a track and its upload. A file that was added where it lies is left alone."""
        tracks.delete([self._editable_track()])
        return Response(status=204)

    @extend_schema(request=None, responses={202: TrackSerializer})
    @action(["POST"], detail=True)
    def reindex(self, request: Request, pk: int) -> Response:
        """Index the track again. This also retries one that failed."""
        track = self._editable_track()
        tracks.reindex([track])
        return self._answer(track, 202)

    @extend_schema(request=None)
    @action(["POST"], detail=True)
    def cancel(self, request: Request, pk: int) -> Response:
        """Stop the indexing of a track that is queued or being indexed."""
        track = self._editable_track()
        tracks.cancel([track])
        return self._answer(track)

    @extend_schema(request=None, responses={202: TrackSerializer})
    @action(["POST"], detail=True)
    def convert(self, request: Request, pk: int) -> Response:
        """Ask for a copy that browsers can play. `conversion` tells how it goes."""
        track = self.get_object()
        playback.request_conversion(track)
        return self._answer(track, 202)

    @extend_schema(parameters=[RANGE], responses=MEDIA)
    @action(detail=True)
    def audio(self, request: Request, pk: int) -> HttpResponseBase:
        """The media for a player: the converted copy if there is one, or else the original."""
        return or_error(playback.serve_audio(request, self.get_object()))

    @extend_schema(parameters=[RANGE], responses=MEDIA)
    @action(detail=True)
    def download(self, request: Request, pk: int) -> HttpResponseBase:
        """The file as it was added."""
        return or_error(playback.serve_original(request, self.get_object()))

    @extend_schema(responses={(200, "image/jpeg"): OpenApiTypes.BINARY})
    @action(detail=True)
    def cover(self, request: Request, pk: int) -> HttpResponseBase:
        """The picture that someone chose, or else the one from the file's tags or folder."""
        return or_error(playback.serve_cover(request, self.get_object()))

    @extend_schema(request={"multipart/form-data": CoverSerializer})
    @cover.mapping.post
    def set_cover(self, request: Request, pk: int) -> Response:
        """Choose the track's cover. It stays when the file is read again."""
        track = self._editable_track()
        form = CoverSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        tracks.set_cover([track], covers.read_picture(form.validated_data["file"]))
        return self._answer(track)

    @extend_schema(responses={200: TrackSerializer})
    @cover.mapping.delete
    def reset_cover(self, request: Request, pk: int) -> Response:
        """Drop a chosen cover. The file's own comes back within a minute."""
        track = self._editable_track()
        tracks.set_cover([track], None)
        return self._answer(track)

    @extend_schema(responses=WaveformSerializer)
    @action(detail=True)
    def waveform(self, request: Request, pk: int) -> Response:
        """Up to 1,000 levels, evenly spaced over the track. Empty until it has been indexed."""
        track = self.get_object()
        return Response({"duration": track.duration_s, "levels": list(bytes(track.waveform))})

    def filter_queryset(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return super().filter_queryset(queryset) if self.action == "list" else queryset

    def _editable_track(self) -> Track:
        track = self.get_object()
        if not access.can_edit(caller(self.request), track):
            raise exceptions.PermissionDenied(
                "Only a manager of the collection, or the contributor who added it, "
                "may change this track."
            )
        return track

    def _answer(self, track: Track, status: int = 200) -> Response:
        return Response(self.get_serializer(self.get_queryset().get(pk=track.pk)).data, status)
