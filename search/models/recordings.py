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

    class Relation(models.TextChoices):
        """What `other` is to `track`: see `search.engine.copies.verdicts`."""

        SAME = "same", "The same audio"
        OTHER_SPEED = "other_speed", "A copy at another speed"
        CHANGED = "changed", "A changed copy"
        ADDS_SOUND = "adds_sound", "A version with a voice or other sound added"
        LACKS_SOUND = "lacks_sound", "A version without the voice or other sound"
        OTHER_RECORDING = "other_recording", "Another recording or mix of the same performance"
        ALIKE = "alike", "Alike by its fingerprints; the sound was not compared"
        PART = "part", "Shares a part"

    track = models.ForeignKey(Track, models.CASCADE, related_name="overlaps")
    other = models.ForeignKey(Track, models.CASCADE, related_name="+")
    start_s = models.FloatField()
    end_s = models.FloatField()
    other_start_s = models.FloatField()
    other_end_s = models.FloatField()
    tempo = models.FloatField(default=1, help_text="The other's over this one's.")
    pitch = models.FloatField(default=1, help_text="The other's over this one's.")
    # All the rows of a pair have the same values here. A difference is a start and an end.
    relation = models.CharField(max_length=20, choices=Relation, default=Relation.PART)
    differences = models.JSONField(null=True)
    other_differences = models.JSONField(null=True)

    class Meta:
        ordering = ["start_s"]

    def __str__(self) -> str:
        return f"Tracks {self.track_id} and {self.other_id}"

    @property
    def is_whole(self) -> bool:
        """The same audio, as far as can be known."""
        if self.relation == self.Relation.ALIKE:
            return not (self.track.has_file and self.other.has_file)
        return self.relation in (self.Relation.SAME, self.Relation.OTHER_SPEED)

    @property
    def speed(self) -> str:
        return speed_in_words(self.tempo, self.pitch)
