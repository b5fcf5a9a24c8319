from django.db import models

from library.models import User
from library.models.jobs import Job


class Analysis(Job):
    """A job on several uploads or tracks. `search.analyses` describes it."""

    user = models.ForeignKey(User, models.CASCADE, related_name="analyses")
    created_at = models.DateTimeField(auto_now_add=True)
    kind = models.CharField(max_length=20)
    options = models.JSONField(default=dict)
    # Lists of `search.analyses.files.Input` and `Output`.
    inputs = models.JSONField(default=list)
    outputs = models.JSONField(default=list)
    result = models.JSONField(null=True)

    class Meta:
        ordering = ["-id"]
        verbose_name_plural = "analyses"

    def __str__(self) -> str:
        first, *others = (each["name"] for each in self.inputs)
        return f"{first} and {len(others):,} more" if others else str(first)

    @property
    def is_unfinished(self) -> bool:
        return self.status in (self.Status.QUEUED, self.Status.RUNNING)
