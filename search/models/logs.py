"""Recordings of a stream that a logger made: see `search.streams.logs`."""

from typing import Any

from django.db import models
from django.db.models.signals import post_delete
from django.dispatch import receiver

from library import storage
from library.models import User
from library.models.jobs import Job
from search.models.streams import Stream


class LogImport(Job):
    """Logger files that someone has uploaded, and the job that searches them."""

    user = models.ForeignKey(User, models.SET_NULL, null=True, related_name="log_imports")
    stream = models.ForeignKey(Stream, models.CASCADE, related_name="log_imports")
    created_at = models.DateTimeField(auto_now_add=True)
    time_zone = models.CharField(max_length=100)  # of the times in the files' names

    UNFINISHED = (Job.Status.QUEUED, Job.Status.RUNNING)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"Upload {self.pk} to stream {self.stream_id}"

    @property
    def is_unfinished(self) -> bool:
        return self.status in self.UNFINISHED


class LogFile(models.Model):
    """It lies at `path`, or was uploaded and is `file` in storage."""

    stream = models.ForeignKey(Stream, models.CASCADE, related_name="log_files", db_index=False)
    upload = models.ForeignKey(LogImport, models.CASCADE, null=True, related_name="files")
    name = models.TextField()  # its path below the folder, for people
    path = models.TextField(blank=True)  # as `library.storage.disk` encodes it
    file = models.FileField(max_length=200, blank=True)
    size_bytes = models.BigIntegerField()
    modified_ns = models.BigIntegerField(default=0)
    stamp = models.CharField(max_length=30, blank=True)  # a broadcast WAV's own, if it has one

    started_at = models.DateTimeField()
    # If the clocks showed its time twice: the second time, until it is known which is meant.
    or_started_at = models.DateTimeField(null=True)
    ended_at = models.DateTimeField(null=True)  # once it has been measured, unless it is bad
    is_searched = models.BooleanField(default=False)
    # Why all or part of it gave no sound.
    error_code = models.CharField(max_length=40, blank=True)
    error_message = models.TextField(blank=True)

    class Meta:
        ordering = ["started_at", "id"]
        indexes = [models.Index(fields=["stream", "started_at"], name="log_files_by_stream")]

    def __str__(self) -> str:
        return self.name

    @property
    def duration_s(self) -> float | None:
        return (self.ended_at - self.started_at).total_seconds() if self.ended_at else None


@receiver(post_delete, sender=LogFile)
def _remove_upload(instance: LogFile, **kwargs: Any) -> None:
    """Also when it goes with its stream or its collection."""
    if instance.file:
        storage.remove_on_commit([str(instance.file)])
