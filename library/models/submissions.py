from django.db import models


class Submission(models.Model):
    """A form that a browser has sent: see `library.submissions`."""

    digest = models.CharField(max_length=64, unique=True)
    browser = models.CharField(max_length=64, db_index=True)  # a digest of its cookies
    # Empty while the view runs. Encrypted by the form's contents, which are not stored.
    outcome = models.TextField(blank=True)
    claim = models.CharField(max_length=300)
    heartbeat_at = models.DateTimeField()
    expires_at = models.DateTimeField(db_index=True)

    def __str__(self) -> str:
        return self.digest
