from functools import cached_property
from typing import Any

from django.db.models import QuerySet
from django.urls import reverse
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from library import access, playback
from library.api.filters import LARGEST_ID
from library.api.schema import ErrorSerializer
from library.errors import Refusal
from library.ingest.registering import default_collection
from library.media.chapters import MOST_CHAPTERS, chapter
from library.media.limits import MAX_TAG_CHARACTERS
from library.models import Collection, Membership, Role, Track
from library.models.tracks import DETAILS, LABEL_CHARACTERS, MOST_LABELS


@extend_schema_field(ErrorSerializer(allow_null=True))
class StoredErrorField(serializers.Field):
    """Why a track or a job failed, in the shape of every other error."""

    def __init__(self) -> None:
        super().__init__(source="*", read_only=True, allow_null=True)

    def to_representation(self, row: Any) -> dict[str, str] | None:
        return {"code": row.error_code, "message": row.error_message} if row.error_code else None


class CollectionField(serializers.PrimaryKeyRelatedField):
    """Someone else's collection is refused in the same words as one that does not exist."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(
            queryset=Collection.objects.none(),
            pk_field=serializers.IntegerField(min_value=1, max_value=LARGEST_ID),
            error_messages={"does_not_exist": "You have no such collection."},
            **kwargs,
        )

    def get_queryset(self) -> QuerySet[Collection]:
        return access.visible_collections(self.context["request"].user)


class PathField(serializers.CharField):
    def __init__(self, **kwargs: Any) -> None:
        help_text = "Its path in your folder, such as `Roads/CD1/01.flac`. Only a label."
        super().__init__(help_text=help_text, trim_whitespace=False, **kwargs)


class BatchField(serializers.CharField):
    def __init__(self) -> None:
        help_text = "Any word of yours, the same for a whole folder. It keeps namesakes apart."
        super().__init__(help_text=help_text, default="", allow_blank=True, max_length=100)


class LabelsField(serializers.ListField):
    # The forms part labels at commas, and would split one that held any.
    child = serializers.RegexField(
        "^[^,]*$",
        max_length=LABEL_CHARACTERS,
        error_messages={"invalid": "A label cannot hold a comma."},
    )

    def to_representation(self, labels: Any) -> list[str]:
        return [label.name for label in labels.all()]


class ChapterSerializer(serializers.Serializer):
    number = serializers.IntegerField()
    title = serializers.CharField()
    artist = serializers.CharField()
    start = serializers.FloatField(help_text="Seconds into the file.")


class NewChapterSerializer(serializers.Serializer):
    number = serializers.IntegerField(
        min_value=0, max_value=2**31 - 1, required=False, help_text="By default, its place."
    )
    title = serializers.CharField(max_length=MAX_TAG_CHARACTERS, allow_blank=True, required=False)
    artist = serializers.CharField(max_length=MAX_TAG_CHARACTERS, allow_blank=True, required=False)
    start = serializers.FloatField(help_text="Seconds into the file.")


@extend_schema_field(NewChapterSerializer(many=True))
class ChaptersField(serializers.JSONField):
    """A nested serializer would let a PATCH leave out `start`, and pass over a form's text."""

    def to_internal_value(self, data: Any) -> Any:
        listed = serializers.ListField(child=NewChapterSerializer(), max_length=MOST_CHAPTERS)
        given = listed.run_validation(super().to_internal_value(data))
        return [
            chapter(
                each.get("number", at), each.get("title", ""), each.get("artist", ""), each["start"]
            )
            for at, each in enumerate(sorted(given, key=lambda each: each["start"]), 1)
        ]


class SoundTrackSerializer(serializers.Serializer):
    number = serializers.IntegerField(help_text="From 1, in the file's order.")
    language = serializers.CharField()
    title = serializers.CharField()


class TrackSerializer(serializers.ModelSerializer[Track]):
    collection = CollectionField()
    labels = LabelsField(max_length=MOST_LABELS, help_text="Replaces all of the track's labels.")
    year = serializers.IntegerField(min_value=1, max_value=9999, allow_null=True)
    disc_number = serializers.IntegerField(min_value=0, max_value=9999, allow_null=True)
    track_number = serializers.IntegerField(min_value=0, max_value=9999, allow_null=True)
    album_id = serializers.IntegerField(source="in_album_id", read_only=True, allow_null=True)
    added_by = serializers.CharField(source="added_by.username", read_only=True, allow_null=True)
    duration = serializers.FloatField(
        source="duration_s", read_only=True, allow_null=True, help_text="Seconds."
    )
    size = serializers.IntegerField(source="size_bytes", read_only=True, help_text="Bytes.")
    error = StoredErrorField()
    playable = serializers.SerializerMethodField(help_text="A browser can play `audio_url`.")
    conversion = serializers.ChoiceField(
        Track.Conversion.choices,
        read_only=True,
        allow_null=True,
        help_text="The state of the copy for browsers, if one was asked for.",
    )
    audio_url = serializers.SerializerMethodField()
    cover_url = serializers.SerializerMethodField()
    chapters = ChapterSerializer(many=True, read_only=True)
    sound_tracks = SoundTrackSerializer(
        many=True, read_only=True, help_text="The main one first. Empty unless there are several."
    )
    warnings = serializers.SerializerMethodField()

    class Meta:
        model = Track
        fields = [
            *("id", "status", "progress", "error"),
            *("title", "artist", "album", "year", "labels", "collection"),
            *("filename", "duration", "size", "sha256", "has_video", "has_audio", "missing"),
            *("added_by", "added_at", "playable", "conversion", "audio_url", "cover_url"),
            *("album_id", "album_artist", "disc_number", "track_number", "date"),
            *("genre", "composer", "publisher", "isrc", "reference"),
            *("chapters", "sound_tracks", "warnings"),
        ]
        # Moving to a collection that holds the same bytes is refused by library.tracks.
        validators: list[Any] = []

    def to_representation(self, track: Track) -> dict[str, Any]:
        return super().to_representation(track) | {"conversion": track.conversion or None}

    @extend_schema_field(ErrorSerializer(many=True))
    def get_warnings(self, track: Track) -> list[dict[str, str]]:
        return [{"code": code, "message": text} for code, text in sorted(track.warnings.items())]

    def get_playable(self, track: Track) -> bool:
        return playback.is_playable(track)

    def get_audio_url(self, track: Track) -> str:
        return reverse("api:track-audio", args=[track.pk])

    def get_cover_url(self, track: Track) -> str | None:
        return reverse("api:track-cover", args=[track.pk]) if track.cover else None


class TrackChangeSerializer(TrackSerializer):
    chapters = ChaptersField(  # type: ignore[assignment]
        allow_null=True, help_text="Replaces all of them. Null brings back the file's own."
    )


class UploadSerializer(serializers.Serializer):
    file = serializers.FileField(allow_empty_file=True, help_text="Audio or video.")
    collection = CollectionField(required=False, help_text="By default, the shared one.")
    path = PathField(default="", allow_blank=True)
    batch = BatchField()

    def get_fields(self) -> dict[str, serializers.Field]:
        """With the details that a PATCH takes, which go before the file's tags."""
        of_track = TrackSerializer().get_fields()
        details = {name: of_track[name] for name in (*DETAILS, "labels")}
        for field in details.values():
            field.required = False
        return super().get_fields() | details


class CoverSerializer(serializers.Serializer):
    file = serializers.FileField(help_text="JPEG, PNG, WebP, GIF or BMP.")


class WaveformSerializer(serializers.Serializer):
    duration = serializers.FloatField(allow_null=True)
    levels = serializers.ListField(child=serializers.IntegerField(min_value=0, max_value=255))


class CollectionSerializer(serializers.ModelSerializer[Collection]):
    role = serializers.ChoiceField(Role.choices, read_only=True, help_text="Yours.")
    track_count = serializers.IntegerField(read_only=True)
    is_default = serializers.SerializerMethodField(
        help_text="Your uploads go here unless they name a collection."
    )

    class Meta:
        model = Collection
        fields = ["id", "name", "role", "track_count", "created_at", "is_default"]

    def get_is_default(self, collection: Collection) -> bool:
        return collection == self._default

    @cached_property
    def _default(self) -> Collection | None:
        try:
            return default_collection(self.context["request"].user)
        except Refusal:
            return None


class MemberSerializer(serializers.ModelSerializer[Membership]):
    id = serializers.IntegerField(source="user_id", read_only=True, help_text="The person's id.")
    username = serializers.CharField(source="user.username", read_only=True)
    role = serializers.ChoiceField(Role.choices)

    class Meta:
        model = Membership
        fields = ["id", "username", "role"]


class NewMemberSerializer(serializers.Serializer):
    username = serializers.CharField(max_length=150)
    role = serializers.ChoiceField(Role.choices)


class InvitationSerializer(serializers.Serializer):
    role = serializers.ChoiceField(Role.choices)
    joins_open_collections = serializers.BooleanField(
        default=False,
        help_text="A new account also joins the open collections. For administrators only.",
    )
    url = serializers.CharField(read_only=True, help_text="Works once, and is shown only now.")
