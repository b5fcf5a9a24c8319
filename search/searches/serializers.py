from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from library.api.serializers import (
    ChapterSerializer,
    CollectionField,
    SoundTrackSerializer,
    StoredErrorField,
)
from library.models import Collection, Track
from search.answers import METHODS, TRACK_FIELDS
from search.models import Search

LEVELS = ("certain", "likely", "possible")
REASONS = ("too_short", "too_plain", "silent", "unknown", "removed")
MOST_COLLECTIONS = 500


class RecordingSerializer(serializers.Serializer):
    audio = serializers.FileField(allow_empty_file=True, help_text="Audio or video.")
    method = serializers.ChoiceField(METHODS, default="auto")
    collection = serializers.ListField(
        child=CollectionField(),
        required=False,
        max_length=MOST_COLLECTIONS,
        help_text="Search only this collection. May be repeated.",
    )

    def validate_collection(self, chosen: list[Collection]) -> list[int]:
        return sorted({collection.pk for collection in chosen})


class ClipSerializer(RecordingSerializer):
    all = serializers.BooleanField(default=False, help_text="List every occurrence, in order.")


class MatchedTrackSerializer(serializers.ModelSerializer[Track]):
    album_id = serializers.IntegerField(read_only=True, allow_null=True)

    class Meta:
        model = Track
        fields = read_only_fields = [*TRACK_FIELDS, "album_id"]


class MatchedChapterSerializer(ChapterSerializer):
    offset = serializers.FloatField(help_text="As the match's, but from the chapter's start.")


class MatchSerializer(serializers.Serializer):
    track = MatchedTrackSerializer()
    offset = serializers.FloatField(help_text="Where in the track the query's first instant falls.")
    confidence = serializers.FloatField(min_value=0, max_value=1)
    level = serializers.ChoiceField(LEVELS)
    tempo = serializers.FloatField(help_text="The query's over the track's: 1.05 is 5% faster.")
    pitch = serializers.FloatField(help_text="The query's over the track's: 1.05 is 5% higher.")
    method = serializers.CharField(help_text="`landmark` or `chroma`.")
    query_start = serializers.FloatField()
    query_end = serializers.FloatField()
    track_start = serializers.FloatField()
    track_end = serializers.FloatField()
    chapter = MatchedChapterSerializer(allow_null=True)
    sound_track = SoundTrackSerializer(allow_null=True)


class AnswerSerializer(serializers.Serializer):
    """Times are seconds."""

    query = serializers.CharField(help_text="The file's name.")
    duration = serializers.FloatField()
    matches = MatchSerializer(many=True)
    related = MatchSerializer(
        many=True, help_text="Tracks that are surely heard, but perhaps in another version."
    )
    reason = serializers.ChoiceField(REASONS, allow_null=True, help_text="Why nothing matched.")
    cut_short = serializers.BooleanField(help_text="The search's budget ran out.")
    took_ms = serializers.FloatField()


class SearchSerializer(serializers.ModelSerializer[Search]):
    all = serializers.BooleanField(source="every_occurrence", read_only=True)
    collections = serializers.ListField(
        child=serializers.IntegerField(),
        read_only=True,
        allow_null=True,
        help_text="The ids of those that were chosen, or null for all of yours.",
    )
    error = StoredErrorField()
    answer = serializers.SerializerMethodField()

    class Meta:
        model = Search
        fields = read_only_fields = [
            *("id", "created_at", "query", "method", "all", "collections"),
            *("status", "progress", "error", "answer"),
        ]

    @extend_schema_field(AnswerSerializer(allow_null=True))
    def get_answer(self, search: Search) -> dict[str, Any] | None:
        return self.context["answers"][search.pk] or None
