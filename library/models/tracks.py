from pathlib import Path, PurePath
from typing import Any, BinaryIO, cast

from django.db import models
from django.urls import reverse
from django.utils import timezone

from library import disk
from library.errors import Refusal
from library.models.people import Collection, User
from library.text import clean, fold


class Label(models.Model):
    name = models.CharField(max_length=100, unique=True)
    search_text = models.TextField(editable=False)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.search_text = fold(self.name)
        super().save(*args, **kwargs)


class TrackQuerySet(models.QuerySet["Track"]):
    def matching(self, words: str) -> "TrackQuerySet":
        """Tracks whose names or labels hold every word, whatever the case and accents."""
        tracks = self
        for word in fold(clean(words, 1000)).split()[:20]:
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
    date = models.CharField(max_length=10, blank=True)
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

    # An upload lives in `file`. A file added where it lies has `path` (see `disk.encode_path`).
    filename = models.CharField(max_length=300, editable=False)
    file = models.FileField(max_length=200, blank=True, editable=False)
    path = models.TextField(blank=True, editable=False, db_index=True)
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

    duration_s = models.FloatField("duration", null=True, editable=False)
    has_video = models.BooleanField(default=False, editable=False)
    # Empty when browsers cannot play the file as it is; `converted` then holds a copy they can.
    playable_type = models.CharField(max_length=40, blank=True, editable=False)
    converted = models.FileField(max_length=200, blank=True, editable=False)
    conversion = models.CharField(max_length=8, choices=Conversion, blank=True, editable=False)
    # When the conversion was queued or failed or, while a worker has it, until when.
    conversion_lease = models.DateTimeField(null=True, editable=False)
    cover = models.FileField(max_length=200, blank=True, editable=False)
    waveform = models.BinaryField(default=b"")

    # These rows are the queue: see `library.queue`.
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
            models.Index(fields=["status", "priority", "attempts", "id"], name="queue_order")
        ]
        constraints = [
            models.UniqueConstraint(fields=["sha256", "collection"], name="same_bytes_once")
        ]

    def __str__(self) -> str:
        return f"{self.artist} – {self.title}" if self.artist else self.title

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.search_text = fold(f"{self.title} {self.artist} {self.album} {self.filename}")
        if fields := kwargs.get("update_fields"):
            kwargs["update_fields"] = {*fields, "search_text"}
        super().save(*args, **kwargs)

    def get_absolute_url(self) -> str:
        return reverse("track", args=[self.pk])

    @property
    def location(self) -> Path | None:
        """Where the file lies, unless it is an upload."""
        return disk.decode_path(self.path) if self.path else None

    def open(self) -> BinaryIO:
        if location := self.location:
            return disk.open_file(location, watched=self.watched)
        if not self.file:
            raise Refusal("missing_file", "Another file has taken this one's place.")
        try:
            return cast(BinaryIO, self.file.storage.open(str(self.file), "rb"))
        except OSError as error:
            raise disk.unreadable(error) from error

    def take_tags(
        self, title: str = "", artist: str = "", album: str = "", year: int | None = None
    ) -> None:
        """Adopt what the file says of itself, but for the fields that someone has edited."""
        title = title or PurePath(self.filename).stem.strip() or "Untitled"
        tags = {"title": title, "artist": artist, "album": album, "year": year}
        for field, value in tags.items():
            if (getattr(self, field) or None) == (self.tags.get(field) or None):
                setattr(self, field, value)
        self.tags = tags
