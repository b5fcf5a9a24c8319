from django.db import models
from django.utils import timezone

from library.models import Track, User


class NotForgotten(models.Manager["Search"]):
    def get_queryset(self) -> models.QuerySet["Search"]:
        return super().get_queryset().filter(forgotten_at=None)


class Search(models.Model):
    """One entry in a person's history. A long recording's entry is also its job."""

    class Status(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"
        CANCELLED = "cancelled"

    user = models.ForeignKey(User, models.CASCADE, related_name="searches")
    created_at = models.DateTimeField(auto_now_add=True)
    query = models.CharField(max_length=300)
    method = models.CharField(max_length=10, default="auto")
    every_occurrence = models.BooleanField(default=False)
    everywhere = models.BooleanField(default=False)
    whole = models.BooleanField(default=False)
    excluded = models.JSONField(null=True, blank=True)  # the ids of tracks that are left out
    # Searched with in place of a clip.
    track = models.ForeignKey(Track, models.SET_NULL, null=True, blank=True, related_name="+")
    # The ids that it is narrowed to. Not a relation: deleting a collection must not widen a job.
    collections = models.JSONField(null=True, blank=True)
    clip = models.FileField(max_length=200, blank=True)
    answer = models.JSONField(null=True)
    # It is kept for a few minutes more, so that forgetting can be undone.
    forgotten_at = models.DateTimeField(null=True, editable=False)

    # As in `library.models.jobs.Job`, but most searches are done when they are first saved.
    status = models.CharField(max_length=10, choices=Status, default=Status.DONE, db_index=True)
    progress = models.FloatField(default=0)
    error_code = models.CharField(max_length=40, blank=True)
    error_message = models.TextField(blank=True)
    attempts = models.PositiveSmallIntegerField(default=0)
    due_at = models.DateTimeField(default=timezone.now, editable=False)
    claim = models.CharField(max_length=300, blank=True, editable=False)
    heartbeat_at = models.DateTimeField(null=True)

    objects = NotForgotten()
    with_forgotten = models.Manager()  # noqa: DJ012 (it is no field)

    class Meta:
        ordering = ["-id"]
        indexes = [
            models.Index(
                fields=["forgotten_at"],
                condition=models.Q(forgotten_at__isnull=False),
                name="forgotten_searches",
            )
        ]
        verbose_name_plural = "searches"

    def __str__(self) -> str:
        return self.query
