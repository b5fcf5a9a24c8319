from django.db import models


class Timeline(models.Model):
    """The one row that hands out places: recordings lie end to end, and no place is used twice."""

    next_block = models.BigIntegerField(default=0)
    # Random, where a counter would repeat itself after a restore and fool a process's cache.
    revision = models.BigIntegerField(default=0)

    def __str__(self) -> str:
        return f"Timeline of {self.next_block} blocks"


class Segment(models.Model):
    """The sorted postings of one stretch of the timeline. Its rows never change once written."""

    class State(models.TextChoices):
        BUILDING = "building"
        LIVE = "live"
        MERGING = "merging"  # still searched, while the segment that will replace it is built
        RETIRED = "retired"

    state = models.CharField(max_length=8, choices=State, default=State.BUILDING)
    format_version = models.PositiveSmallIntegerField()
    first_block = models.BigIntegerField()
    end_block = models.BigIntegerField()
    live_blocks = models.BigIntegerField(help_text="Those that had a recording when it was begun.")
    rows = models.BigIntegerField(default=0)
    next_hash = models.BigIntegerField(default=0, help_text="All lower hashes have been written.")
    stamp = models.BigIntegerField(help_text="Random: names its directory in a process's cache.")

    class Meta:
        ordering = ["first_block"]

    def __str__(self) -> str:
        return f"Segment {self.pk}"

    def sources(self) -> models.QuerySet["Segment"]:
        """The segments that are being merged into this one."""
        return Segment.objects.filter(
            state=self.State.MERGING,
            first_block__gte=self.first_block,
            first_block__lt=self.end_block,
        )
