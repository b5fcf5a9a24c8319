"""The fingerprints of what aired, and who has been looked for in them: see `streams.look_back`."""

from django.db import models
from django.utils import timezone

from library.models import Collection, Track
from search.models.streams import Stream


class KeptPeaks(models.Model):
    """The fingerprint of an unbroken minute or so of a stream."""

    stream = models.ForeignKey(Stream, models.CASCADE, related_name="kept_peaks", db_index=False)
    started_at = models.DateTimeField()
    ended_at = models.DateTimeField()
    made_at = models.DateTimeField(default=timezone.now, db_index=True)
    size_bytes = models.IntegerField()
    # For unknown repeats: whether it has been searched for them, and how much no play explains.
    is_compared = models.BooleanField(default=False)
    unknown_s = models.FloatField(default=0)
    marks = models.BinaryField(default=b"")  # of that part, while it is among the latest
    peaks = models.BinaryField()  # see `look_back.packing`

    class Meta:
        verbose_name_plural = "kept peaks"
        constraints = [models.UniqueConstraint(fields=["stream", "started_at"], name="kept_once")]
        # Each sweep reads these columns, and must not read the rows for that.
        indexes = [
            models.Index(fields=["started_at", "size_bytes"], name="peaks_by_age"),
            models.Index(
                fields=["stream", "started_at"],
                condition=models.Q(is_compared=False),
                name="peaks_to_compare",
            ),
            models.Index(
                fields=["stream", "started_at", "unknown_s"],
                condition=models.Q(unknown_s__gt=0),
                name="peaks_with_marks",
            ),
        ]

    def __str__(self) -> str:
        return f"Stream {self.stream_id} from {self.started_at}"


class LookBack(models.Model):
    """How far a track has been looked for in what aired before it joined its collection."""

    class Stage(models.TextChoices):
        PAST = "past"
        JOINING = "joining", "what was on the air when it joined"
        DONE = "done"

    track = models.OneToOneField(Track, models.CASCADE, related_name="look_back")
    collection = models.ForeignKey(Collection, models.CASCADE, related_name="+")
    joined_at = models.DateTimeField(default=timezone.now)
    stage = models.CharField(max_length=8, choices=Stage, default=Stage.PAST, db_index=True)
    reached = models.DateTimeField(null=True)  # All that aired since has been checked.

    def __str__(self) -> str:
        return f"Looking back for track {self.track_id}"
