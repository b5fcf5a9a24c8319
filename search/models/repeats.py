"""Unknown pieces, which go with their kept audio: see `search.streams.repeats`."""

from datetime import datetime, timedelta

from django.db import models

from library.models import Collection, Track
from search.models.streams import Stream


class Repeat(models.Model):
    """A piece that has aired more than once on a collection's streams, with no play to its name."""

    collection = models.ForeignKey(Collection, models.CASCADE, related_name="repeats")
    duration_s = models.FloatField()
    is_ignored = models.BooleanField(default=False)
    # Set once it is known what this is, which takes it off the list.
    track = models.ForeignKey(Track, models.SET_NULL, null=True, related_name="+")

    def __str__(self) -> str:
        return f"Unknown piece {self.pk}"


class Hearing(models.Model):
    """One airing of a repeat."""

    repeat = models.ForeignKey(Repeat, models.CASCADE, related_name="hearings")
    stream = models.ForeignKey(Stream, models.CASCADE, related_name="hearings", db_index=False)
    started_at = models.DateTimeField()
    # The piece was cut short or talked over.
    is_doubtful = models.BooleanField(default=False)

    class Meta:
        ordering = ["-started_at"]
        indexes = [models.Index(fields=["stream", "started_at"], name="hearings_by_stream")]

    def __str__(self) -> str:
        return f"{self.repeat} at {self.started_at}"

    @property
    def ended_at(self) -> datetime:
        return self.started_at + timedelta(seconds=self.repeat.duration_s)
