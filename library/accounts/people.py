"""Accounts, tokens, collections and their members."""

import hashlib
import secrets
from datetime import timedelta

from django.db import DatabaseError, transaction
from django.db.models import Max, QuerySet
from django.utils import timezone
from django.utils.crypto import constant_time_compare, salted_hmac

from library import access, storage, tracks
from library.errors import Refusal
from library.models import Collection, Invitation, Membership, Role, Token, User
from library.storage import space
from library.text import clean

INVITATION_LIFETIME = timedelta(days=7)
# Noting every use would turn each read through the API into a write.
TOKEN_USE_PRECISION = timedelta(minutes=5)


def _digest(secret: str) -> str:
    """The secrets are long and random, so they need no salt and no slow hash."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _name(text: str) -> str:
    if name := clean(text, 100):
        return name
    raise Refusal("no_name", "It needs a name.")


def _role(role: str) -> Role:
    if role not in Role.values:
        raise Refusal("unknown_role", f"A role is one of: {', '.join(Role.values)}.")
    return Role(role)


def create_token(user: User, name: str) -> str:
    """The secret, which cannot be shown again."""
    secret = f"afp_{secrets.token_urlsafe(32)}"
    user.tokens.create(name=_name(name), digest=_digest(secret))
    return secret


def user_for_token(secret: str, *, record_use: bool = True) -> User | None:
    tokens = Token.objects.filter(digest=_digest(secret))
    token = next(iter(tokens.select_related("user").order_by()), None)
    if token is None or not token.user.is_active:
        return None
    now = timezone.now()
    if record_use and (not token.last_used_at or now - token.last_used_at > TOKEN_USE_PRECISION):
        try:
            tokens.update(last_used_at=now)
        except DatabaseError as error:  # Reading and deleting must go on when the disk is full.
            if not storage.as_disk_full(error):
                raise
    return token.user


@transaction.atomic
def create_collection(name: str, user: User) -> Collection:
    collection = Collection.objects.create(name=_name(name))
    collection.memberships.create(user=user, role=Role.MANAGER)
    return collection


def rename_collection(collection: Collection, name: str) -> None:
    collection.name = _name(name)
    collection.save(update_fields=["name"])


def delete_collection(collection: Collection) -> None:
    """With all its tracks."""
    tracks.delete(collection.tracks.all())
    with space.deleting():
        _lock(collection)
        tracks.delete(collection.tracks.all())  # Any that arrived meanwhile.
        collection.delete()


@transaction.atomic
def set_role(collection: Collection, user: User, role: str) -> None:
    if _role(role) != Role.MANAGER:
        _keep_a_manager(collection, leaving=user)
    Membership.objects.update_or_create(collection=collection, user=user, defaults={"role": role})


@transaction.atomic
def remove_member(collection: Collection, user: User) -> None:
    _keep_a_manager(collection, leaving=user)
    collection.memberships.filter(user=user).delete()


def _keep_a_manager(collection: Collection, leaving: User) -> None:
    _lock(collection)
    managers = collection.memberships.filter(role=Role.MANAGER).values_list("user", flat=True)
    if list(managers) == [leaving.pk]:
        raise Refusal("last_manager", "A collection needs a manager. Appoint another one first.")


def _lock(collection: Collection) -> None:
    Collection.objects.select_for_update().filter(pk=collection.pk).first()


def invite(
    collection: Collection, role: str, by: User, joins_open_collections: bool = False
) -> str:
    """The secret of a link that works once."""
    if joins_open_collections and not by.is_superuser:
        message = "Only an administrator may invite someone into the open collections too."
        raise Refusal("permission_denied", message)
    secret = secrets.token_urlsafe(32)
    Invitation.objects.filter(expires_at__lte=timezone.now()).delete()
    collection.invitations.create(
        role=_role(role),
        joins_open_collections=joins_open_collections,
        digest=_digest(secret),
        created_by=by,
        expires_at=timezone.now() + INVITATION_LIFETIME,
    )
    return secret


def find_invitation(secret: str) -> Invitation | None:
    """An invitation lapses with its sender's right to give it."""
    invitation = Invitation.objects.filter(
        digest=_digest(secret), expires_at__gt=timezone.now(), created_by__is_active=True
    ).first()
    if invitation and invitation.collection in access.managed_collections(invitation.created_by):
        return invitation
    return None


def also_joined(invitation: Invitation) -> QuerySet[Collection]:
    """What a new account gets besides the invitation's collection."""
    if not (invitation.joins_open_collections and invitation.created_by.is_superuser):
        return Collection.objects.none()
    return open_collections().exclude(pk=invitation.collection_id)


def keep_to_invitation(new_user: User, invitation: Invitation) -> None:
    """Every new account joins the open collections. This one keeps those that the link gives."""
    new_user.memberships.exclude(collection__in=also_joined(invitation)).delete()


def open_collections() -> QuerySet[Collection]:
    return Collection.objects.exclude(newcomer_role="")


def adds_nothing(invitation: Invitation, user: User) -> bool:
    """For its sender, and for a member whose role is as high."""
    as_high = Role.values[Role.values.index(invitation.role) :]
    members = invitation.collection.memberships.filter(role__in=as_high)
    return user == invitation.created_by or members.filter(user=user).exists()


@transaction.atomic
def accept_invitation(secret: str, user: User, *, is_new: bool = False) -> Collection:
    """Join, and use the link up. If it adds nothing for this person, it stays unused."""
    gone = Refusal("invalid_invitation", "This invitation has been used or has expired.")
    if (invitation := find_invitation(secret)) is None:
        raise gone
    if is_new:
        keep_to_invitation(user, invitation)
    if not adds_nothing(invitation, user):
        if not Invitation.objects.filter(pk=invitation.pk).delete()[0]:
            raise gone
        set_role(invitation.collection, user, invitation.role)
    return invitation.collection


def _administrators() -> QuerySet[User]:
    return User.objects.filter(is_superuser=True)


def setup_secret() -> str | None:
    """The secret of the link that makes the first administrator; None once there is one."""
    if _administrators().exists():
        return None
    # With the newest account mixed in, a used link stays dead if its administrator is demoted.
    newest = User.objects.aggregate(pk=Max("pk"))["pk"]
    return salted_hmac("audiofp.setup", str(newest), algorithm="sha256").hexdigest()[:40]


def is_setup_secret(secret: str) -> bool:
    expected = setup_secret()
    return expected is not None and constant_time_compare(_digest(secret), _digest(expected))


@transaction.atomic
def create_administrator(username: str, password: str) -> User:
    """Only the first one: further administrators are appointed in the admin."""
    Collection.objects.select_for_update().order_by("pk").first()  # Two at once take turns.
    if _administrators().exists():
        raise Refusal("already_set_up", "This site already has an administrator.")
    if User.objects.filter(username=User.normalize_username(username)).exists():
        raise Refusal("name_taken", "That user name is taken.")
    return User.objects.create_superuser(username, password=password)
