"""What is derived from kept audio, and goes when that does: see `search.streams.repeats`."""

from datetime import datetime, timedelta

from django.db import models

from library.models import Collection, Track
from search.models.streams import Stream


class Stretch(models.Model):
    """Some minutes of a stream, and the fingerprint of what no play explains in them."""

    stream = models.ForeignKey(Stream, models.CASCADE, related_name="stretches", db_index=False)
    started_at = models.DateTimeField()
    ended_at = models.DateTimeField()
    unknown_s = models.FloatField()
    format_version = models.PositiveSmallIntegerField()
    marks = models.BinaryField()  # a sample of its hashes
    peaks = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["stream", "started_at"], name="read_once")]

    def __str__(self) -> str:
        return f"Stream {self.stream_id} from {self.started_at}"


class Repeat(models.Model):
    """A piece that has aired more than once on a collection's streams, with no play to its name."""

    collection = models.ForeignKey(Collection, models.CASCADE, related_name="repeats")
    duration_s = models.FloatField()
    is_ignored = models.BooleanField(default=False)
    # Once it is known what this is, its hearings become plays of that.
    track = models.ForeignKey(Track, models.SET_NULL, null=True, related_name="+")
    looked_up_at = models.DateTimeField(null=True)  # in the library

    def __str__(self) -> str:
        return f"Unknown piece {self.pk}"


class Hearing(models.Model):
    """One airing of a repeat."""

    repeat = models.ForeignKey(Repeat, models.CASCADE, related_name="hearings")
    stream = models.ForeignKey(Stream, models.CASCADE, related_name="hearings", db_index=False)
    started_at = models.DateTimeField()
    # The piece was cut short or talked over, or is only suspected here.
    is_doubtful = models.BooleanField(default=False)
    is_credited = models.BooleanField(default=False)  # it has been searched for the repeat's track
    credit_due_at = models.DateTimeField(null=True)  # after a try that failed

    class Meta:
        ordering = ["-started_at"]
        indexes = [models.Index(fields=["stream", "started_at"], name="hearings_by_stream")]

    def __str__(self) -> str:
        return f"{self.repeat} at {self.started_at}"

    @property
    def ended_at(self) -> datetime:
        return self.started_at + timedelta(seconds=self.repeat.duration_s)
