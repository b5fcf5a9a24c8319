from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Least
from django.db.models.signals import pre_delete
from django.dispatch import receiver

from library import access
from library.models import Collection, Track, User
from search.outbound.addresses import LONGEST_URL, without_secrets

# What a play keeps of its track, for when the track is gone.
KEPT_DETAILS = (
    *("title", "artist", "filename", "album", "album_artist", "date", "genre"),
    *("composer", "publisher", "isrc", "reference"),
)
NAMED_DETAILS = ("title", "artist", "filename")  # of the other tracks that fit it
# A play is full if it covers this share of its track, or lacks no more than its ends may be off.
FULL_SHARE, END_ERRORS_S = 0.9, 1.0


class StreamQuerySet(models.QuerySet["Stream"]):
    def visible_to(self, user: User) -> "StreamQuerySet":
        return self.filter(collection__in=access.visible_collections(user))

    def managed_by(self, user: User) -> "StreamQuerySet":
        return self.filter(collection__in=access.managed_collections(user))


class Stream(models.Model):
    """All from `heard_from` to `heard_until` was listened to, but for its outages."""

    class Status(models.TextChoices):
        CONNECTING = "connecting"
        LIVE = "live"
        OFFLINE = "offline"
        PAUSED = "paused"
        IMPORTED = "imported"  # It has no address, and is known only from logger files.

    collection = models.ForeignKey(Collection, models.CASCADE, related_name="streams")
    added_by = models.ForeignKey(
        User, models.SET_NULL, null=True, editable=False, related_name="streams"
    )
    added_at = models.DateTimeField(auto_now_add=True)
    name = models.CharField(max_length=100)
    # It may hold a password: show `shown_url`.
    url = models.CharField("address", max_length=LONGEST_URL, blank=True)

    status = models.CharField(
        max_length=10, choices=Status, default=Status.CONNECTING, editable=False
    )
    reason = models.TextField(blank=True, editable=False)  # why it is offline
    station_title = models.CharField(max_length=300, blank=True, editable=False)
    heard_from = models.DateTimeField(null=True, editable=False)
    heard_until = models.DateTimeField(null=True, editable=False)
    # How long its sound waits to be searched.
    behind_s = models.FloatField(default=0, editable=False)

    # Which listener has it: see `search.streams.listening.claims`.
    claim = models.CharField(max_length=300, blank=True, editable=False)
    heartbeat_at = models.DateTimeField(null=True, editable=False)

    objects = StreamQuerySet.as_manager()

    BEHIND_S = 15
    PIPED = "-"  # the address of a stream that `listen --save` feeds

    class Meta:
        ordering = ["name", "id"]

    def __str__(self) -> str:
        return self.name

    @property
    def shown_url(self) -> str:
        return without_secrets(self.url)

    @property
    def paused(self) -> bool:
        return self.status == self.Status.PAUSED

    @property
    def is_imported(self) -> bool:
        return self.status == self.Status.IMPORTED

    @property
    def is_behind(self) -> bool:
        return self.behind_s > self.BEHIND_S


# `Play.is_cut_short` in SQL.
CUT_SHORT = (
    Q(ended_at__isnull=False, track_length_s__isnull=False)
    & Q(covered_s__lt=F("track_length_s") * FULL_SHARE)
    & Q(covered_s__lt=F("track_length_s") - END_ERRORS_S)
)


class PlayQuerySet(models.QuerySet["Play"]):
    def visible_to(self, user: User) -> "PlayQuerySet":
        return self.filter(stream__collection__in=access.visible_collections(user))

    def with_covered_s(self) -> "PlayQuerySet":
        """For `CUT_SHORT`."""
        in_track_s = F("track_end_s") - F("track_start_s")
        return self.alias(covered_s=Least(in_track_s, F("duration_s") * F("tempo")))

    def cut_short(self, is_cut_short: bool = True) -> "PlayQuerySet":
        return self.with_covered_s().filter(CUT_SHORT if is_cut_short else ~CUT_SHORT)


class Play(models.Model):
    """One airing of one track."""

    stream = models.ForeignKey(Stream, models.CASCADE, related_name="plays", db_index=False)
    track = models.ForeignKey(Track, models.SET_NULL, null=True, related_name="plays")
    # The track's id, which stays when the track is deleted: group and filter by this.
    track_key = models.BigIntegerField(db_index=True)
    kept_details = models.JSONField(default=dict)
    track_length_s = models.FloatField(null=True)  # without the silence at its ends
    # Copies and versions that fit what was heard just as well, each with `id` and NAMED_DETAILS.
    alternatives = models.JSONField(default=list)
    is_reassigned = models.BooleanField(default=False)  # A manager chose its track.

    started_at = models.DateTimeField(db_index=True)
    ended_at = models.DateTimeField(null=True)
    duration_s = models.FloatField()  # so far, while it lasts
    track_start_s = models.FloatField()
    track_end_s = models.FloatField()
    tempo = models.FloatField(default=1)
    pitch = models.FloatField(default=1)
    confidence = models.FloatField()
    found_later = models.BooleanField(default=False)  # by `search.streams.look_back`

    objects = PlayQuerySet.as_manager()

    class Meta:
        ordering = ["-started_at", "-id"]
        indexes = [
            models.Index(fields=["stream", "started_at"], name="plays_by_stream"),
            models.Index(fields=["stream"], condition=models.Q(ended_at=None), name="on_air"),
        ]

    def __str__(self) -> str:
        return f"{self.kept_details.get('title')} on stream {self.stream_id}"

    def set_track(self, track: Track) -> None:
        self.track, self.track_key, self.kept_details = track, track.pk, _details(track)
        self.track_length_s = _sounding_s(track)

    def set_alternatives(self, track_ids: Iterable[int]) -> None:
        tracks = Track.objects.filter(pk__in=track_ids).order_by("pk")
        self.alternatives = list(tracks.values("id", *NAMED_DETAILS))

    @property
    def covered_s(self) -> float:
        """Seconds of the track. An edit skips some of those between its first and its last."""
        return min(self.track_end_s - self.track_start_s, self.duration_s * self.tempo)

    @property
    def share_played(self) -> float | None:
        length_s = self.track_length_s
        return round(min(max(self.covered_s / length_s, 0), 1), 3) if length_s else None

    @property
    def is_cut_short(self) -> bool:
        if not (self.ended_at and (length_s := self.track_length_s)):
            return False
        return self.covered_s < min(length_s * FULL_SHARE, length_s - END_ERRORS_S)

    @property
    def details(self) -> dict[str, Any]:
        """KEPT_DETAILS and `id`, which is None if the track was deleted or left the collection."""
        # Only a stream that `listen` follows without storing it can be in no collection.
        if self.track and self.stream.collection_id in (self.track.collection_id, None):
            return {"id": self.track.pk, **_details(self.track)}
        return {"id": None, **dict.fromkeys(KEPT_DETAILS, ""), **self.kept_details}

    @property
    def heard_until(self) -> datetime:
        return self.started_at + timedelta(seconds=self.duration_s)


def _details(track: Track) -> dict[str, Any]:
    return {name: getattr(track, name) for name in KEPT_DETAILS}


def _sounding_s(track: Track) -> float | None:
    """Silence cannot be recognised, and stations trim it, so a full play need not cover it."""
    levels = bytes(track.waveform or b"")
    if track.duration_s and any(levels):
        return round(track.duration_s * len(levels.strip(b"\0")) / len(levels), 3)
    return track.duration_s


@receiver(pre_delete, sender=Track)
def _keep_latest_details(instance: Track, **kwargs: Any) -> None:
    """Tracks are deleted by `library`, which knows nothing of plays."""
    plays = instance.plays.filter(stream__collection=instance.collection_id)
    plays.update(kept_details=_details(instance))


class Outage(models.Model):
    """A stretch in which a stream was not heard, for whatever reason. Pauses are among them."""

    stream = models.ForeignKey(Stream, models.CASCADE, related_name="outages", db_index=False)
    started_at = models.DateTimeField()
    ended_at = models.DateTimeField(null=True)
    code = models.CharField(max_length=40)
    reason = models.TextField()

    class Meta:
        ordering = ["-started_at", "-id"]
        indexes = [models.Index(fields=["stream", "started_at"], name="outages_by_stream")]

    def __str__(self) -> str:
        return self.reason


class KeptAudio(models.Model):
    """One file of a stream's recent sound: see `search.streams.audio_archive`."""

    # A deleted stream's rows stay until their files have been removed.
    stream = models.ForeignKey(
        Stream, models.SET_NULL, null=True, related_name="kept_audio", db_index=False
    )
    started_at = models.DateTimeField()
    ended_at = models.DateTimeField(db_index=True)
    file = models.CharField(max_length=200)  # its name in storage
    size_bytes = models.IntegerField()

    class Meta:
        ordering = ["started_at"]
        indexes = [models.Index(fields=["stream", "ended_at"], name="kept_by_stream")]

    def __str__(self) -> str:
        return self.file
