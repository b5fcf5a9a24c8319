from pathlib import PurePath
from typing import Any

from django.http import HttpResponse, HttpResponseBase
from django.urls import reverse
from drf_spectacular.utils import (
    OpenApiParameter,
    extend_schema,
    extend_schema_field,
    extend_schema_view,
)
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from library import playback
from library.api.policies import caller
from library.api.serializers import CollectionField, TrackSerializer
from library.api.tracks import MEDIA, RANGE, or_error, writable_collection
from search.analyses import files
from search.analyses.api import AnalysisRequestSerializer, AnalysisSerializer, AnalysisViewSet
from search.analyses.kinds import REPEAT_SEARCH
from search.downloads import FormatActions, download
from search.formats import FORMATS
from search.models import Analysis
from search.repeats import results
from search.repeats.job import sound_name

INPUT = OpenApiParameter("input", int, description="Only the recording at this place in `inputs`.")


class PieceOccurrenceSerializer(serializers.Serializer):
    file = serializers.CharField()
    input = serializers.IntegerField(source="number", help_text="The file's place in `inputs`.")
    start = serializers.FloatField()
    end = serializers.FloatField()


class PieceSerializer(serializers.Serializer):
    duration = serializers.FloatField(source="piece.duration")
    occurrences = PieceOccurrenceSerializer(source="piece.occurrences", many=True)
    audio_url = serializers.SerializerMethodField(help_text="Null after the 200 commonest.")
    track = serializers.IntegerField(
        source="track.pk", allow_null=True, help_text="The track that it has been named as."
    )

    def get_audio_url(self, found: results.Found) -> str | None:
        place = [self.context["job"].pk, found.number]
        return reverse("api:repeat-search-audio", args=place) if found.has_sound else None


class UnreadSerializer(serializers.Serializer):
    file = serializers.CharField()
    code = serializers.CharField()
    message = serializers.CharField()


class PiecesSerializer(serializers.Serializer):
    pieces = PieceSerializer(many=True, help_text="Commonest first.")
    unread = UnreadSerializer(many=True, help_text="The recordings that could not be read.")


class RepeatSearchSerializer(AnalysisSerializer):
    result = serializers.SerializerMethodField()

    @extend_schema_field(PiecesSerializer(allow_null=True))
    def get_result(self, job: Analysis) -> dict[str, Any] | None:
        if job.status != Analysis.Status.DONE:
            return None
        result = {"pieces": results.found(job), "unread": job.result["unread"]}
        return PiecesSerializer(result, context={"job": job}).data


class NamingSerializer(serializers.Serializer):
    title = serializers.CharField(max_length=300)
    artist = serializers.CharField(max_length=300, required=False, allow_blank=True)
    reference = serializers.CharField(max_length=300, required=False, allow_blank=True)


class PieceNamingSerializer(NamingSerializer):
    collection = CollectionField(required=False)


@extend_schema_view(**{name: extend_schema(parameters=[INPUT]) for name in FORMATS})
class RepeatSearchViewSet(FormatActions, AnalysisViewSet):
    kind = REPEAT_SEARCH
    serializer_class = RepeatSearchSerializer
    download = None  # type: ignore[assignment]  # Its files are the pieces' sounds, below.

    @extend_schema(
        request={"multipart/form-data": AnalysisRequestSerializer},
        responses={202: RepeatSearchSerializer},
    )
    def create(self, request: Request) -> Response:
        """Find the pieces that recur within and across some tracks or files."""
        return self.start(AnalysisRequestSerializer)

    @extend_schema(parameters=[RANGE], responses=MEDIA)
    @action(detail=True, url_path="pieces/<int:number>/audio")
    def audio(self, request: Request, pk: int, number: int) -> HttpResponseBase:
        """The first occurrence of a piece, as FLAC. Pieces count from 0."""
        sound = files.open_output(self.get_object(), sound_name(number))
        return or_error(playback.serve_file(request, sound, "audio/flac"))

    @extend_schema(request=PieceNamingSerializer, responses={202: TrackSerializer})
    @action(["POST"], detail=True, url_path="pieces/<int:number>/name", url_name="name")
    def add_as_track(self, request: Request, pk: int, number: int) -> Response:
        """Add a piece to a collection. If it is there already, the answer is 409."""
        job, context = self.get_object(), {"request": request}
        form = PieceNamingSerializer(data=request.data, context=context)
        form.is_valid(raise_exception=True)
        details = dict(form.validated_data)
        collection = writable_collection(caller(request), details.pop("collection", None))
        track = results.name(job, number, collection, **details)
        return Response(TrackSerializer(track, context=context).data, 202)

    def in_format(self, name: str) -> HttpResponse:
        listings = results.as_listings(self.get_object(), self.request.GET.get("input", ""))
        stem = PurePath(listings[0].name).stem if len(listings) == 1 else "repeats"
        return download(self.request, name, listings, stem)
