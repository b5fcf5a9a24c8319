import re
from collections.abc import Mapping
from pathlib import Path, PurePath, PurePosixPath
from typing import Any, BinaryIO, cast

from django.core.exceptions import ValidationError
from django.db import models
from django.db.models.functions import Coalesce
from django.urls import reverse
from django.utils import timezone

from library.errors import Refusal
from library.media.tags.values import is_date
from library.models.people import Collection, User
from library.storage import disk
from library.text import caseless, clean, fold

# The fields that a file's tags fill, and that people may edit.
DETAILS = (
    *("title", "artist", "album", "album_artist", "disc_number", "track_number", "date", "year"),
    *("genre", "composer", "publisher", "isrc", "reference"),
)
SEARCHED = (
    *("title", "artist", "album", "filename", "album_artist", "date"),
    *("genre", "composer", "publisher", "isrc", "reference"),
)
MOST_LABELS, LABEL_CHARACTERS = 100, 100
PRINTED_ISRC = re.compile(r"[a-z]{2}-\w{3}-\d{2}-\d{5}")
# To sort by album: its title, which all its discs share, and then each album in playing order.
ALBUM_TITLE = Coalesce("in_album__title", "album")
ALBUM_ORDER = ("in_album_id", "album_position", "disc_number", "track_number")
# What an album is made from.
ALBUM_FIELDS = {*DETAILS, "collection", "path", "upload_folder", "filename", "cover"}


def validate_date(text: str) -> None:
    if not is_date(text):
        raise ValidationError("Write a date as 1977, 1977-05 or 1977-05-08.")


class Label(models.Model):
    name = models.CharField(max_length=LABEL_CHARACTERS, unique=True)
    key = models.TextField(unique=True, editable=False)  # the name without its case
    search_text = models.TextField(editable=False)

    class Meta:
        ordering = ["key"]

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.key, self.search_text = caseless(self.name), fold(self.name)
        super().save(*args, **kwargs)


class TrackQuerySet(models.QuerySet["Track"]):
    def matching(self, words: str) -> "TrackQuerySet":
        """Tracks whose names or labels hold every word, whatever the case and accents."""
        tracks = self
        for word in fold(clean(words, 1000)).split()[:20]:
            # An ISRC is kept without the hyphens that it is often printed with.
            word = word.replace("-", "") if PRINTED_ISRC.fullmatch(word) else word
            labelled = Track.labels.through.objects.filter(label__search_text__contains=word)
            tracks = tracks.filter(
                models.Q(search_text__contains=word) | models.Q(pk__in=labelled.values("track_id"))
            )
        return tracks


class Track(models.Model):
    class Status(models.TextChoices):
        QUEUED = "queued"
        INDEXING = "indexing"
        READY = "ready"
        FAILED = "failed"

    class Conversion(models.TextChoices):
        QUEUED = "queued"
        READY = "ready"
        FAILED = "failed"

    class Priority(models.IntegerChoices):
        PERSON = 0, "someone is waiting for it"
        FOLDER = 1, "one of a folder's files"
        UPGRADE = 2, "the fingerprint format changed"

    collection = models.ForeignKey(Collection, models.PROTECT, related_name="tracks")
    added_by = models.ForeignKey(
        User, models.SET_NULL, null=True, blank=True, related_name="tracks"
    )
    added_at = models.DateTimeField(auto_now_add=True)

    title = models.CharField(max_length=300)
    artist = models.CharField(max_length=300, blank=True)
    album = models.CharField(max_length=300, blank=True)
    year = models.PositiveSmallIntegerField(null=True, blank=True)
    album_artist = models.CharField(max_length=300, blank=True)
    disc_number = models.PositiveSmallIntegerField(null=True, blank=True)
    track_number = models.PositiveSmallIntegerField(null=True, blank=True)
    # As much of it as is known: 1977, 1977-05 or 1977-05-08.
    date = models.CharField(max_length=10, blank=True, validators=[validate_date])
    genre = models.CharField(max_length=300, blank=True)
    composer = models.CharField(max_length=300, blank=True)
    publisher = models.CharField(max_length=300, blank=True)
    isrc = models.CharField("ISRC", max_length=300, blank=True)
    # The user's own id for it, such as an advert's code.
    reference = models.CharField(max_length=300, blank=True)
    labels = models.ManyToManyField(Label, blank=True, related_name="tracks")
    search_text = models.TextField(editable=False)
    # What the file last said of itself. A field that differs from this is someone's edit.
    tags = models.JSONField(default=dict, editable=False)
    # When to read the tags again, and what lay beside the file last time: see `library.details`.
    details_due_at = models.DateTimeField(null=True, editable=False, db_index=True)
    surroundings = models.CharField(max_length=16, blank=True, editable=False)

    # `library.albums` derives these from the fields above.
    in_album = models.ForeignKey(
        "Album", models.SET_NULL, null=True, editable=False, related_name="tracks"
    )
    album_position = models.IntegerField(null=True, editable=False)
    needs_grouping = models.BooleanField(default=True, editable=False)

    # An upload lives in `file`. A file added where it lies has `path` (see `disk.encode_path`).
    filename = models.CharField(max_length=300, editable=False)
    file = models.FileField(max_length=200, blank=True, editable=False)
    path = models.TextField(blank=True, editable=False, db_index=True)
    # For an upload that came with its folder: see `library.uploads`. Neither is a place on disk.
    upload_batch = models.CharField(max_length=32, blank=True, editable=False)
    upload_folder = models.TextField(blank=True, editable=False)
    size_bytes = models.BigIntegerField(default=0, editable=False)
    modified_ns = models.BigIntegerField(default=0, editable=False)
    sha256 = models.CharField(max_length=64, editable=False)
    missing = models.BooleanField(default=False, editable=False)
    # A link that takes such a file's place is followed only within the watch roots.
    watched = models.BooleanField(default=False, editable=False)
    # Where such a file was first added, so that a rescan knows it after the track is moved.
    origin = models.ForeignKey(
        Collection, models.SET_NULL, null=True, editable=False, db_index=False, related_name="+"
    )

    # False for a track that came as fingerprints alone, until its file joins it.
    has_audio = models.BooleanField(default=True, editable=False)
    # Of such a track: the exporter's id for it, and when the newest export that had it was made.
    imported_id = models.CharField(max_length=32, blank=True, editable=False, db_index=True)
    exported_at = models.DateTimeField(null=True, editable=False)

    duration_s = models.FloatField("duration", null=True, editable=False)
    has_video = models.BooleanField(default=False, editable=False)
    # Empty when browsers cannot play the file as it is; `converted` then holds a copy they can.
    playable_type = models.CharField(max_length=40, blank=True, editable=False)
    converted = models.FileField(max_length=200, blank=True, editable=False)
    conversion = models.CharField(max_length=8, choices=Conversion, blank=True, editable=False)
    conversion_attempts = models.PositiveSmallIntegerField(default=0, editable=False)
    conversion_due_at = models.DateTimeField(default=timezone.now, editable=False)
    conversion_claim = models.CharField(max_length=300, blank=True, editable=False)
    conversion_heartbeat_at = models.DateTimeField(null=True, editable=False)
    cover = models.FileField(max_length=200, blank=True, editable=False)
    cover_is_chosen = models.BooleanField(default=False, editable=False)  # by a person
    waveform = models.BinaryField(default=b"")
    # `library.media` has the shapes of these three: Chapter, SoundTrack and SoundFormat.
    chapters = models.JSONField(default=list, editable=False)
    sound_tracks = models.JSONField(default=list, editable=False)  # empty unless there are several
    sound_format = models.JSONField(default=dict, editable=False)
    # Someone has set the chapters, so reading the file again leaves them alone.
    chapters_edited = models.BooleanField(default=False, db_default=False, editable=False)
    # Messages by their codes: what is amiss with a track that can be searched all the same.
    warnings = models.JSONField(default=dict, editable=False)

    # These rows are the queue: see `library.work.queue`.
    status = models.CharField(max_length=8, choices=Status, default=Status.QUEUED, editable=False)
    progress = models.FloatField(default=0, editable=False)
    error_code = models.CharField(max_length=40, blank=True, editable=False)
    error_message = models.TextField(blank=True, editable=False)
    attempts = models.PositiveSmallIntegerField(default=0, editable=False)
    priority = models.SmallIntegerField(choices=Priority, default=Priority.PERSON, editable=False)
    due_at = models.DateTimeField(default=timezone.now, editable=False)
    claim = models.CharField(max_length=300, blank=True, editable=False)
    heartbeat_at = models.DateTimeField(null=True, editable=False, db_index=True)
    # Empty until the bytes that the file holds now have been indexed.
    indexed_at = models.DateTimeField(null=True, editable=False)

    objects = TrackQuerySet.as_manager()

    class Meta:
        ordering = ["-id"]
        indexes = [
            models.Index(fields=["status", "priority", "attempts", "id"], name="queue_order"),
            models.Index(fields=["id"], condition=models.Q(needs_grouping=True), name="ungrouped"),
            models.Index(fields=["conversion"], name="by_conversion"),
            # These two spare the pages of artists and of folders from reading whole rows.
            models.Index(fields=["collection", "artist"], name="by_artist"),
            models.Index(fields=["collection", "path"], name="by_folder"),
            models.Index(fields=["upload_batch", "upload_folder"], name="by_upload_folder"),
        ]
        constraints = [
            models.UniqueConstraint(fields=["sha256", "collection"], name="same_bytes_once")
        ]

    def __str__(self) -> str:
        return f"{self.artist} – {self.title}" if self.artist else self.title

    def save(self, *args: Any, **kwargs: Any) -> None:
        names = [getattr(self, name) for name in SEARCHED]
        names += dict.fromkeys(each[key] for each in self.chapters for key in ("title", "artist"))
        self.search_text = fold(" ".join(filter(None, names)))
        self.needs_grouping = True
        if fields := kwargs.get("update_fields"):
            derived = ["needs_grouping"] if ALBUM_FIELDS & {*fields} else []
            kwargs["update_fields"] = {*fields, "search_text", *derived}
        super().save(*args, **kwargs)

    def get_absolute_url(self) -> str:
        return reverse("track", args=[self.pk])

    @property
    def location(self) -> Path | None:
        """Where the file lies, unless it is an upload."""
        return disk.decode_path(self.path) if self.path else None

    @property
    def upload_path(self) -> PurePosixPath | None:
        """Where the file lay in the folder that was uploaded, which is the root's one entry."""
        return PurePosixPath(self.upload_folder, self.filename) if self.upload_batch else None

    @property
    def disc_name(self) -> str:
        """Such as "Disc 2", or "Set 2" where the file calls it so."""
        if self.disc_number is None:
            return ""
        is_as_tagged = self.disc_number == self.tags.get("disc_number")
        return str((is_as_tagged and self.tags.get("disc_name")) or f"Disc {self.disc_number}")

    @property
    def has_file(self) -> bool:
        return self.has_audio and not self.missing

    def check_audio(self) -> None:
        if not self.has_audio:
            raise Refusal("fingerprints_only", "This track has only fingerprints, and no audio.")

    def open(self) -> BinaryIO:
        self.check_audio()
        if location := self.location:
            return disk.open_file(location, watched=self.watched)
        if not self.file:
            raise Refusal("missing_file", "Another file has taken this one's place.")
        try:
            return cast(BinaryIO, self.file.storage.open(str(self.file), "rb"))
        except OSError as error:
            raise disk.unreadable(error) from error

    def take_tags(self, tags: Mapping[str, Any] | None = None) -> None:
        """Adopt what the file says of itself, but for the fields that someone has edited."""
        tags = dict(tags or {})
        tags.setdefault("title", PurePath(self.filename).stem.strip() or "Untitled")
        if date := tags.get("date"):
            tags["year"] = int(date[:4])
        edited = self.edited_fields()
        if edited & {"date", "year"}:  # They go together.
            edited |= {"date", "year"}
        for name in set(DETAILS) - edited:
            setattr(self, name, tags.get(name, self._meta.get_field(name).get_default()))  # type: ignore[union-attr]
        self.tags = tags

    def joining_fields(self) -> dict[str, Any]:
        """What changes when a track without audio gets its file.

        The names that it has then count as edits, so the file's tags fill only the gaps.
        """
        kept = {name for name in DETAILS if getattr(self, name) not in ("", None)}
        tags = {name: value for name, value in self.tags.items() if name not in kept}
        return {"has_audio": True, "tags": tags}

    def warn(self, code: str, message: str) -> None:
        """An empty message takes the warning back."""
        self.warnings = {
            key: text for key, text in (self.warnings | {code: message}).items() if text
        }

    def edited_fields(self) -> set[str]:
        said = {name: self.tags.get(name) for name in DETAILS}
        return {
            name
            for name, value in said.items()
            if getattr(self, name) != value and {getattr(self, name), value} - {"", None}
        }
