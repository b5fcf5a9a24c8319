from django.db import models


class SearchTally(models.Model):
    """Searches of one kind, outcome and length of time. It names no one, and only ever grows."""

    kind = models.CharField(max_length=10)
    outcome = models.CharField(max_length=10)
    # The upper bound of a histogram's bucket, in seconds, as Prometheus writes it.
    bound = models.CharField(max_length=10)
    searches = models.BigIntegerField(default=0)
    total_s = models.FloatField(default=0)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["kind", "outcome", "bound"], name="one_tally_each")
        ]

    def __str__(self) -> str:
        return f"{self.kind}, {self.outcome}, up to {self.bound} s"


class Cluster(models.Model):
    """What one `serve` last said of its workers."""

    id = models.UUIDField(primary_key=True)
    busy = models.PositiveIntegerField()
    idle = models.PositiveIntegerField()
    heartbeat_at = models.DateTimeField()

    def __str__(self) -> str:
        return str(self.id)
