from typing import Any

from django.contrib.auth.models import AbstractUser
from django.db import models, transaction


class Role(models.TextChoices):
    VIEWER = "viewer"
    CONTRIBUTOR = "contributor"
    MANAGER = "manager"


class User(AbstractUser):
    def save(self, *args: Any, **kwargs: Any) -> None:
        is_new = self._state.adding
        with transaction.atomic():
            super().save(*args, **kwargs)
            if is_new:
                for collection in Collection.objects.exclude(newcomer_role=""):
                    self.memberships.create(collection=collection, role=collection.newcomer_role)


class Identity(models.Model):
    """Who an account is at an OpenID Connect provider."""

    user = models.ForeignKey(User, models.CASCADE, related_name="identities")
    issuer = models.CharField(max_length=500)
    subject = models.CharField(max_length=255)
    # At the last sign-on whose groups were known. It decides one whose groups are not.
    is_turned_away = models.BooleanField(default=False, editable=False)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        verbose_name = "single sign-on"
        constraints = [
            models.UniqueConstraint(fields=["issuer", "subject"], name="one_account_each")
        ]

    def __str__(self) -> str:
        return f"{self.subject} at {self.issuer}"


class Collection(models.Model):
    # Not unique: a refusal would tell of someone else's private collection.
    name = models.CharField(max_length=100)
    newcomer_role = models.CharField(
        max_length=12,
        choices=Role,
        blank=True,
        help_text="New accounts join with this role, except those that a member invites. "
        "Leave it empty for a private collection.",
    )
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["name", "id"]

    def __str__(self) -> str:
        return self.name


class Membership(models.Model):
    collection = models.ForeignKey(Collection, models.CASCADE, related_name="memberships")
    user = models.ForeignKey(User, models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=12, choices=Role, default=Role.VIEWER)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["collection", "user"], name="one_role_each")]

    def __str__(self) -> str:
        return f"{self.user}, {self.role} of {self.collection}"


class Invitation(models.Model):
    """A single-use link into a collection. Only the hash of its secret is kept."""

    collection = models.ForeignKey(Collection, models.CASCADE, related_name="invitations")
    role = models.CharField(max_length=12, choices=Role)
    # Whether an account that it makes also joins the collections that are open to new accounts.
    joins_open_collections = models.BooleanField(default=False)
    digest = models.CharField(max_length=64, unique=True, editable=False)
    created_by = models.ForeignKey(User, models.CASCADE, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    expires_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Invitation to {self.collection}"


class Token(models.Model):
    """An API token. Only the hash of its secret is kept; deleting the row revokes it."""

    user = models.ForeignKey(User, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=100)
    digest = models.CharField(max_length=64, unique=True, editable=False)
    created_at = models.DateTimeField(auto_now_add=True)
    last_used_at = models.DateTimeField(null=True, editable=False)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return self.name
