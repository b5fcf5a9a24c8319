from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from library import access
from library.api.filters import LARGEST_ID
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
REASONS = ("too_short", "too_plain", "silent", "unknown", "not_whole", "removed", "incomplete")
MOST_COLLECTIONS = MOST_EXCLUDED = 500


class OptionsSerializer(serializers.Serializer):
    audio = serializers.FileField(allow_empty_file=True, help_text="Audio or video.")
    method = serializers.ChoiceField(METHODS, default="auto")
    collection = serializers.ListField(
        child=CollectionField(),
        required=False,
        max_length=MOST_COLLECTIONS,
        help_text="Search only this collection. May be repeated.",
    )
    everywhere = serializers.BooleanField(
        default=False, help_text="List every place in every track where it occurs."
    )
    whole = serializers.BooleanField(
        default=False, help_text="Name only a track that it is a copy of, from end to end."
    )
    exclude = serializers.ListField(
        child=serializers.IntegerField(min_value=1, max_value=LARGEST_ID),
        required=False,
        max_length=MOST_EXCLUDED,
        help_text="Leave out the track with this id. May be repeated.",
    )

    def validate_exclude(self, ids: list[int]) -> list[int]:
        return [track.pk for track in self.own_tracks(ids)]

    def own_tracks(self, ids: list[int]) -> list[Track]:
        tracks = list(access.visible_tracks(self.context["request"].user).filter(pk__in=ids))
        if len(tracks) < len(set(ids)):
            raise serializers.ValidationError("You have no such track.")
        return tracks

    def validate_collection(self, chosen: list[Collection]) -> list[int]:
        return sorted({collection.pk for collection in chosen})


class RecordingSerializer(OptionsSerializer):
    audio = serializers.FileField(
        required=False, allow_empty_file=True, help_text="Audio or video."
    )
    track = serializers.IntegerField(
        min_value=1,
        max_value=LARGEST_ID,
        required=False,
        help_text="In place of `audio`: search with this track, and leave it out.",
    )

    def validate_track(self, pk: int) -> Track:
        return self.own_tracks([pk])[0]

    def validate(self, form: dict[str, Any]) -> dict[str, Any]:
        if ("audio" in form) == ("track" in form):
            raise serializers.ValidationError({"audio": "Send either a file or a `track`."})
        return form


class ClipSerializer(OptionsSerializer):
    all = serializers.BooleanField(default=False, help_text="List every occurrence, in order.")
    remember = serializers.BooleanField(default=True, help_text="Keep the search in your history.")


class MatchedTrackSerializer(serializers.ModelSerializer[Track]):
    album_id = serializers.IntegerField(read_only=True, allow_null=True)
    deleted = serializers.BooleanField(
        required=False, help_text="Only in a stored timeline, for a track that is deleted by now."
    )

    class Meta:
        model = Track
        fields = read_only_fields = [*TRACK_FIELDS, "album_id", "deleted"]


class MatchedChapterSerializer(ChapterSerializer):
    offset = serializers.FloatField(help_text="As the match's, but from the chapter's start.")


class CopySerializer(serializers.Serializer):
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
    track_duration = serializers.FloatField(allow_null=True)
    chapter = MatchedChapterSerializer(allow_null=True)
    chapters = ChapterSerializer(many=True, help_text="All those that the match runs across.")
    sound_track = SoundTrackSerializer(allow_null=True)


class MatchSerializer(CopySerializer):
    copies = CopySerializer(
        many=True, help_text="With `all`: the same occurrence in other copies of the recording."
    )


class AnswerSerializer(serializers.Serializer):
    """Times are seconds."""

    query = serializers.CharField(help_text="The file's name.")
    duration = serializers.FloatField()
    matches = MatchSerializer(many=True)
    related = MatchSerializer(
        many=True, help_text="Tracks that are surely heard, but perhaps in another version."
    )
    reason = serializers.ChoiceField(REASONS, allow_null=True, help_text="Why nothing matched.")
    cut_short = serializers.BooleanField(
        help_text="The search's budget ran out, or a shard was away."
    )
    took_ms = serializers.FloatField()


class SearchSerializer(serializers.ModelSerializer[Search]):
    all = serializers.BooleanField(source="every_occurrence", read_only=True)
    collections = serializers.ListField(
        child=serializers.IntegerField(),
        read_only=True,
        allow_null=True,
        help_text="The ids of those that were chosen, or null for all of yours.",
    )
    exclude = serializers.ListField(
        source="excluded", child=serializers.IntegerField(), read_only=True, allow_null=True
    )
    error = StoredErrorField()
    answer = serializers.SerializerMethodField()

    class Meta:
        model = Search
        fields = read_only_fields = [
            *("id", "created_at", "query", "method", "all", "collections"),
            *("everywhere", "whole", "exclude", "track"),
            *("status", "progress", "error", "answer"),
        ]

    @extend_schema_field(AnswerSerializer(allow_null=True))
    def get_answer(self, search: Search) -> dict[str, Any] | None:
        return self.context["answers"][search.pk] or None
