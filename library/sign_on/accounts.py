"""From what a provider says of a person to an account. Only issuer and subject identify them."""

import logging
import re
from itertools import chain, count
from typing import Any

from django.conf import settings
from django.db import transaction

from library.accounts import people
from library.errors import Refusal
from library.models import Collection, Identity, Invitation, User
from library.text import clean

logger = logging.getLogger(__name__)

LONGEST_SUBJECT = 255  # as OpenID Connect specifies
LONGEST_USERNAME = 140  # which leaves room for a number
DETAILS = {"email": "email", "first_name": "given_name", "last_name": "family_name"}
INCOMPLETE = "audiofp:incomplete"  # among the claims, if the user info could not be had


def enter(claims: dict[str, Any], invitation: Invitation | None = None) -> User:
    """The person's account, made if this is their first visit. Raises `Refusal`.

    `invitation` is the one from whose page they came.
    """
    with transaction.atomic():
        _take_turns()
        identity = Identity.objects.filter(**_key(claims)).first()
        user = identity.user if identity else None
        if _groups(claims) is None:  # What is unknown changes no rights.
            may_enter = _may_enter(claims) or bool(identity and not identity.is_turned_away)
        else:
            may_enter = _may_enter(claims)
            Identity.objects.filter(**_key(claims)).update(is_turned_away=not may_enter)
        if may_enter and not user:
            user = _create(claims)
            if invitation:
                people.keep_to_invitation(user, invitation)
        if user:  # Even if they are turned away below: their tokens go on working.
            _follow_admin_group(user, claims)
    if user is None or not may_enter:
        raise _not_in_group(claims)
    if not user.is_active:
        raise Refusal("inactive", "Your account here is switched off. Ask the administrator.")
    return user


@transaction.atomic
def connect(user: User, claims: dict[str, Any]) -> None:
    """Let someone who has logged in here, and at the provider, use either from now on."""
    if not _may_enter(claims):
        raise _not_in_group(claims)
    _take_turns()
    identity, _ = Identity.objects.get_or_create(**_key(claims), defaults={"user": user})
    if identity.user != user:
        raise Refusal(
            "already_connected",
            f"That sign-on belongs to another account here, {identity.user}. "
            "An administrator can disconnect it.",
        )
    logger.info("%s is connected to single sign-on", user)


def disconnect(user: User) -> None:
    if not user.has_usable_password():
        raise Refusal("no_password", "Your account has no password, so this is its only way in.")
    Identity.objects.filter(user=user).delete()


def _take_turns() -> None:
    """So that two at once cannot take one name, or each leave the other as last administrator."""
    Collection.objects.select_for_update().order_by("pk").first()


def _key(claims: dict[str, Any]) -> dict[str, str]:
    subject = str(claims["sub"])
    if not (0 < len(subject) <= LONGEST_SUBJECT and subject.isprintable()):
        raise Refusal("sign_on_failed", "The provider’s id for you cannot be used.")
    return {"issuer": claims["iss"], "subject": subject}


def _groups(claims: dict[str, Any]) -> list[Any] | None:
    """None if they are unknown. The claim's name may hold dots, or lead into nested claims."""
    found: Any = claims.get(settings.OIDC_GROUPS_CLAIM)
    if found is None:
        found = claims
        for name in settings.OIDC_GROUPS_CLAIM.split("."):
            found = found.get(name) if isinstance(found, dict) else None
    if found is None and _may_be_elsewhere(claims):
        return None
    if isinstance(found, str):
        return [found]
    return list(found) if isinstance(found, list | dict) else []


def _may_be_elsewhere(claims: dict[str, Any]) -> bool:
    """Entra sends a pointer or a flag in place of more than 200 groups."""
    pointers = claims.get("_claim_names")
    is_pointed_to = isinstance(pointers, dict) and settings.OIDC_GROUPS_CLAIM in pointers
    return is_pointed_to or bool(claims.get("hasgroups")) or INCOMPLETE in claims


def _is_in(group: str, claims: dict[str, Any]) -> bool:
    return bool(group) and group in (_groups(claims) or [])


def _may_enter(claims: dict[str, Any]) -> bool:
    allowed = (settings.OIDC_GROUP, settings.OIDC_ADMIN_GROUP)
    return not settings.OIDC_GROUP or any(_is_in(group, claims) for group in allowed)


def _not_in_group(claims: dict[str, Any]) -> Refusal:
    if _groups(claims) is None:
        logger.warning("Subject %s may not sign on: their groups are unknown", claims["sub"])
        return Refusal("groups_unknown", "The provider did not say which groups you are in.")
    logger.warning(
        "Subject %s may not sign on: the claim %s holds %s",
        *(claims["sub"], settings.OIDC_GROUPS_CLAIM, _groups(claims)),
    )
    return Refusal("not_in_group", "You are not in the group that may use this site.")


def _follow_admin_group(user: User, claims: dict[str, Any]) -> None:
    administers = _is_in(settings.OIDC_ADMIN_GROUP, claims)
    if not settings.OIDC_ADMIN_GROUP or administers == user.is_superuser:
        return
    if _groups(claims) is None:
        logger.warning("%s stays an administrator, since their groups are unknown", user)
        return
    others = User.objects.filter(is_superuser=True, is_active=True).exclude(pk=user.pk)
    if not administers and user.has_usable_password() and not others.exists():
        # Most likely whoever is setting this up, who would otherwise be locked out of the admin.
        logger.warning("%s is not in the administrators' group, but is the only one", user)
        return
    user.is_superuser = user.is_staff = administers
    user.save(update_fields=["is_superuser", "is_staff"])
    logger.info("%s is %s an administrator", user, "now" if administers else "no longer")


def _create(claims: dict[str, Any]) -> User:
    details: dict[str, Any] = {
        field: _text(claims, claim)[: getattr(User, field).field.max_length]
        for field, claim in DETAILS.items()
    }
    user = User.objects.create_user(_free_name(claims), **details)
    Identity.objects.create(user=user, **_key(claims))
    logger.info("Account %s is made by single sign-on", user)
    return user


def _free_name(claims: dict[str, Any]) -> str:
    wishes = (
        _text(claims, "preferred_username"),
        _text(claims, "email").partition("@")[0],
        _text(claims, "name"),
    )
    usable = (re.sub(r"[^\w.@+-]+", "-", User.normalize_username(w)).strip("-") for w in wishes)
    wanted = next(filter(None, usable), "user")[:LONGEST_USERNAME]
    names = chain([wanted], (f"{wanted}-{number}" for number in count(2)))
    return next(name for name in names if not User.objects.filter(username__iexact=name).exists())


def _text(claims: dict[str, Any], name: str) -> str:
    return clean(value) if isinstance(value := claims.get(name), str) else ""
