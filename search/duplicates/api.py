from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from library import access
from library.api.policies import caller
from library.models import Track
from search import duplicates
from search.models import Overlap


class TrackNameSerializer(serializers.ModelSerializer[Track]):
    class Meta:
        model = Track
        fields = read_only_fields = ["id", "title", "artist", "filename"]


class DuplicateSerializer(serializers.ModelSerializer[Overlap]):
    other = TrackNameSerializer()
    whole = serializers.SerializerMethodField(help_text="The same audio, not only a part of it.")
    start = serializers.FloatField(source="start_s")
    end = serializers.FloatField(source="end_s")
    other_start = serializers.FloatField(source="other_start_s")
    other_end = serializers.FloatField(source="other_end_s")

    class Meta:
        model = Overlap
        fields = ["other", "whole", "start", "end", "other_start", "other_end", "tempo", "pitch"]

    def get_whole(self, overlap: Overlap) -> bool:
        return duplicates.is_whole(overlap)


class DuplicatesView(APIView):
    @extend_schema(responses=DuplicateSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        """Stretches of this track that other tracks in your collections also hold."""
        user = caller(request)
        track = get_object_or_404(access.visible_tracks(user), pk=pk)
        overlaps = duplicates.visible_overlaps(user, track)
        return Response(DuplicateSerializer(overlaps, many=True).data)
