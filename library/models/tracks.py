from django.db import models
from django.urls import reverse

from library.models.people import Collection, User
from library.text import fold


class Label(models.Model):
    name = models.CharField(max_length=100, unique=True)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name


class WatchedFolder(models.Model):
    collection = models.ForeignKey(Collection, models.CASCADE, related_name="watched_folders")
    path = models.CharField(max_length=1000)
    scanned_at = models.DateTimeField(null=True, editable=False)
    problem = models.TextField(blank=True, editable=False)

    def __str__(self) -> str:
        return self.path


class TrackQuerySet(models.QuerySet["Track"]):
    def matching(self, words: str) -> "TrackQuerySet":
        """Tracks whose names or labels hold every word, whatever the case and accents."""
        tracks = self
        for word in fold(words.replace("\0", " ")).split()[:20]:
            tracks = tracks.filter(search_text__contains=word)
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

    collection = models.ForeignKey(Collection, models.PROTECT, related_name="tracks")
    added_by = models.ForeignKey(
        User, models.SET_NULL, null=True, blank=True, related_name="tracks"
    )
    added_at = models.DateTimeField(auto_now_add=True)

    title = models.CharField(max_length=300)
    artist = models.CharField(max_length=300, blank=True)
    album = models.CharField(max_length=300, blank=True)
    year = models.PositiveSmallIntegerField(null=True, blank=True)
    labels = models.ManyToManyField(Label, blank=True, related_name="tracks")
    search_text = models.TextField(editable=False)

    # An upload lives in `file`. A file added where it lies has `path`, percent-encoded
    # because names on disk need not be valid UTF-8.
    filename = models.CharField(max_length=300, editable=False)
    file = models.FileField(max_length=200, blank=True, editable=False)
    path = models.TextField(blank=True, editable=False, db_index=True)
    size_bytes = models.BigIntegerField(default=0, editable=False)
    modified_ns = models.BigIntegerField(default=0, editable=False)
    sha256 = models.CharField(max_length=64, editable=False)
    missing = models.BooleanField(default=False, editable=False)

    duration_s = models.FloatField("duration", null=True, editable=False)
    has_video = models.BooleanField(default=False, editable=False)
    # Empty when browsers cannot play the file as it is; `converted` then holds a copy they can.
    playable_type = models.CharField(max_length=40, blank=True, editable=False)
    converted = models.FileField(max_length=200, blank=True, editable=False)
    conversion = models.CharField(max_length=8, choices=Conversion, blank=True, editable=False)
    cover = models.FileField(max_length=200, blank=True, editable=False)
    waveform = models.BinaryField(default=b"")

    status = models.CharField(
        max_length=8, choices=Status, default=Status.QUEUED, editable=False, db_index=True
    )
    progress = models.FloatField(default=0, editable=False)
    error_code = models.CharField(max_length=40, blank=True, editable=False)
    error_message = models.TextField(blank=True, editable=False)
    attempts = models.PositiveSmallIntegerField(default=0, editable=False)
    heartbeat_at = models.DateTimeField(null=True, editable=False)

    objects = TrackQuerySet.as_manager()

    class Meta:
        ordering = ["-id"]
        constraints = [
            models.UniqueConstraint(fields=["collection", "sha256"], name="same_bytes_once")
        ]

    def __str__(self) -> str:
        return f"{self.artist} – {self.title}" if self.artist else self.title

    def get_absolute_url(self) -> str:
        return reverse("track", args=[self.pk])
