from django.db import models

from library.models.people import Collection


class WatchedFolder(models.Model):
    collection = models.ForeignKey(Collection, models.CASCADE, related_name="watched_folders")
    path = models.CharField(max_length=1000)
    scanned_at = models.DateTimeField(null=True, editable=False)
    problem = models.TextField(blank=True, editable=False)

    def __str__(self) -> str:
        return self.path


class PassedFile(models.Model):
    """A file that has no track: a second copy of one, or the file of one that was deleted.

    It spares a rescan from reading the file again, and keeps a deleted track from coming back.
    """

    collection = models.ForeignKey(
        Collection, models.CASCADE, related_name="passed_files", db_index=False
    )
    path = models.TextField()
    size_bytes = models.BigIntegerField()
    modified_ns = models.BigIntegerField()
    sha256 = models.CharField(max_length=64)
    deleted = models.BooleanField(default=False)

    class Meta:
        indexes = [
            models.Index(fields=["collection", "path"], name="passed_by_path"),
            models.Index(fields=["collection", "sha256"], name="passed_by_bytes"),
        ]

    def __str__(self) -> str:
        return self.path


class Sidecar(models.Model):
    """A picture or a cue sheet of an uploaded folder: see `library.uploads`."""

    batch = models.CharField(max_length=32)
    folder = models.TextField()
    name = models.CharField(max_length=300)
    data = models.BinaryField()  # A picture is scaled down first.
    added_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["batch", "folder", "name"], name="each_sidecar_once")
        ]

    def __str__(self) -> str:
        return self.name
