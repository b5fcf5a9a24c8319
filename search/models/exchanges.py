from django.db import models

from library.models import Collection, User
from library.models.jobs import Job


class Exchange(Job):
    """An export or an import of fingerprints that someone has asked a worker for."""

    class Kind(models.TextChoices):
        EXPORT = "export"
        IMPORT = "import"

    user = models.ForeignKey(User, models.CASCADE, related_name="exchanges")
    created_at = models.DateTimeField(auto_now_add=True)
    kind = models.CharField(max_length=6, choices=Kind)
    name = models.CharField(max_length=300)
    file = models.FileField(max_length=200, blank=True)
    # Where an import goes.
    collection = models.ForeignKey(Collection, models.SET_NULL, null=True, related_name="+")
    # Ids: of the tracks in an export to come or a finished import, and of an export's collections.
    tracks = models.JSONField(default=list)
    sources = models.JSONField(default=list)
    result = models.JSONField(null=True)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} of {self.name}"
