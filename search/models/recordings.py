from django.db import models

from library.models import Track
from search.wording import speed_in_words


class Recording(models.Model):
    """One indexing of one sound track. Index rows point here, and an id is never used again.

    Deleting or re-indexing a track drops only this record: search ignores the rows that it
    leaves behind, and a merge removes them.
    """

    track = models.ForeignKey(
        Track, models.CASCADE, related_name="recordings", related_query_name="recording"
    )
    sound_track = models.PositiveSmallIntegerField(
        default=0, help_text="Its place in the track's list. 0 is the main one."
    )
    format_version = models.PositiveSmallIntegerField()
    duration_s = models.FloatField()
    compared = models.BooleanField(default=False, help_text="Its duplicates have been looked for.")
    compare_due_at = models.DateTimeField(null=True)  # after a try that failed

    first_block = models.BigIntegerField(default=0, db_index=True, help_text="On the timeline.")
    blocks = models.IntegerField(default=0)
    postings = models.IntegerField(default=0)
    chroma_words = models.IntegerField(default=0)
    stamp = models.IntegerField(default=0, help_text="Random: marks its bits in a chroma cache.")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["track", "sound_track"], name="each_sound_track_once")
        ]

    def __str__(self) -> str:
        return f"Recording {self.pk} of track {self.track_id}"


class Overlap(models.Model):
    """A stretch of `track` that `other` also holds. Each one is stored from both sides."""

    track = models.ForeignKey(Track, models.CASCADE, related_name="overlaps")
    other = models.ForeignKey(Track, models.CASCADE, related_name="+")
    start_s = models.FloatField()
    end_s = models.FloatField()
    other_start_s = models.FloatField()
    other_end_s = models.FloatField()
    tempo = models.FloatField(default=1, help_text="The other's over this one's.")
    pitch = models.FloatField(default=1, help_text="The other's over this one's.")

    class Meta:
        ordering = ["start_s"]

    def __str__(self) -> str:
        return f"Tracks {self.track_id} and {self.other_id}"

    @property
    def speed(self) -> str:
        return speed_in_words(self.tempo, self.pitch)
