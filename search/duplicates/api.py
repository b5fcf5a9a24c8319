from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from library import access
from library.api.policies import caller
from library.models import Track
from search import duplicates
from search.duplicates.describing import as_spans
from search.models import Overlap


class TrackNameSerializer(serializers.ModelSerializer[Track]):
    class Meta:
        model = Track
        fields = read_only_fields = ["id", "title", "artist", "filename"]


class DifferenceSerializer(serializers.Serializer):
    start = serializers.FloatField()
    end = serializers.FloatField()


@extend_schema_field(DifferenceSerializer(many=True))
class DifferencesField(serializers.ReadOnlyField):
    def get_attribute(self, instance: Overlap) -> list[dict[str, float]]:
        return as_spans(super().get_attribute(instance))


class DuplicateSerializer(serializers.ModelSerializer[Overlap]):
    other = TrackNameSerializer()
    whole = serializers.BooleanField(
        source="is_whole", read_only=True, help_text="The same audio, not a version or a part."
    )
    differences = DifferencesField(help_text="Where this track differs from the other.")
    other_differences = DifferencesField(help_text="Where the other differs from this one.")
    start = serializers.FloatField(source="start_s")
    end = serializers.FloatField(source="end_s")
    other_start = serializers.FloatField(source="other_start_s")
    other_end = serializers.FloatField(source="other_end_s")

    class Meta:
        model = Overlap
        fields = ["other", "whole", "start", "end", "other_start", "other_end", "tempo", "pitch"]
        fields += ["relation", "differences", "other_differences"]


class DuplicatesView(APIView):
    @extend_schema(responses=DuplicateSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        """Stretches of this track that other tracks in your collections also hold."""
        user = caller(request)
        track = get_object_or_404(access.visible_tracks(user), pk=pk)
        overlaps = duplicates.visible_overlaps(user, track)
        return Response(DuplicateSerializer(overlaps, many=True).data)
