from django.db import models


class ShardPlan(models.Model):
    """The one row that says which search worker holds what. `search.cluster.plan` reads it."""

    plan = models.JSONField(default=dict)
    claim = models.CharField(max_length=100, blank=True)  # the manager's
    heartbeat_at = models.DateTimeField(null=True)

    class Meta:
        verbose_name_plural = "shards"

    def __str__(self) -> str:
        return "The search cluster's plan"
