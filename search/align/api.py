"""Aligning uploads or tracks."""

from contextlib import ExitStack
from typing import Any, BinaryIO, cast

from django.http import HttpResponseBase
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from library import playback
from library.api.schema import ErrorSerializer
from library.api.tracks import MEDIA, RANGE, or_error
from search.align import listening
from search.align.job import check_reference
from search.analyses import files
from search.analyses.api import AnalysisRequestSerializer, AnalysisSerializer, AnalysisViewSet
from search.analyses.kinds import ALIGNMENT


def _pairs(help_text: str) -> serializers.ListField:
    pair = serializers.ListField(child=serializers.FloatField(), min_length=2, max_length=2)
    return serializers.ListField(child=pair, help_text=help_text)


def _input_number(**options: Any) -> serializers.IntegerField:
    return serializers.IntegerField(
        min_value=1, help_text="A place in `inputs`, from 1.", **options
    )


class AlignmentStartSerializer(AnalysisRequestSerializer):
    reference = _input_number(default=1)

    def validate(self, asked: dict[str, Any]) -> dict[str, Any]:
        if count := len(asked["tracks"]) + len(asked["files"]):
            check_reference(asked["reference"], count)
        return asked


class AlignedStretchSerializer(serializers.Serializer):
    points = _pairs("A time in the file, and the reference's time then.")
    offset = serializers.FloatField(help_text="The reference's time less the file's, at the start.")
    drift_ppm = serializers.FloatField(help_text="Positive if the file plays fast.")


class AlignedFileSerializer(serializers.Serializer):
    file = serializers.CharField()
    duration = serializers.FloatField()
    confidence = serializers.FloatField()
    stretches = AlignedStretchSerializer(many=True, help_text="None if it belongs elsewhere.")
    gaps = _pairs("The parts of the reference that the file skips.")
    through = serializers.ListField(child=serializers.CharField())
    error = ErrorSerializer(allow_null=True)


class AlignmentResultSerializer(serializers.Serializer):
    reference = _input_number()
    alignments = AlignedFileSerializer(many=True, help_text="One for each of `inputs`.")


class AlignmentSerializer(AnalysisSerializer):
    result = AlignmentResultSerializer(read_only=True, allow_null=True)


class EarsSerializer(serializers.Serializer):
    left = _input_number(default=1)
    right = _input_number(default=2)


class AlignmentViewSet(AnalysisViewSet):
    kind = ALIGNMENT
    serializer_class = AlignmentSerializer

    @extend_schema(
        request={"multipart/form-data": AlignmentStartSerializer},
        responses={202: AlignmentSerializer},
    )
    def create(self, request: Request) -> Response:
        """Start a job that puts recordings of one event on the reference's clock."""
        return self.start(AlignmentStartSerializer)

    @extend_schema(parameters=[EarsSerializer, RANGE], responses=MEDIA)
    @action(detail=True)
    def listen(self, request: Request, pk: int) -> HttpResponseBase:
        """Two of the placed recordings as one WAV file, one in each ear."""
        job, ears = self.get_object(), EarsSerializer(data=request.query_params)
        ears.is_valid(raise_exception=True)
        names = [listening.preview_name(ears.validated_data[ear]) for ear in ("left", "right")]
        with ExitStack() as stack:
            sides = [stack.enter_context(files.open_output(job, name)) for name in names]
            wave = cast(BinaryIO, listening.StereoWave(*sides))
            stack.pop_all()
        return or_error(playback.serve_file(request, wave, "audio/wav"))
