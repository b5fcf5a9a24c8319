"""What keeps airing and is not in the library: see docs/streams.md.

`finding` runs the stages of `search.repeats` on each new minute. `history` gives them the unknown
sound, and `catalogue` keeps their pieces as rows. `naming` makes a piece a track.
"""

from django.core.exceptions import PermissionDenied
from django.db.models import Count, F, Max, QuerySet

from library import access
from library.models import User
from library.work.budget import Steps
from search.models import Repeat
from search.streams.repeats import finding


def in_collections_of(user: User) -> QuerySet[Repeat]:
    """Named or not, each with its `count` and `last_heard_at`, commonest first."""
    own = Repeat.objects.filter(collection__in=access.visible_collections(user))
    counted = own.annotate(count=Count("hearings"), last_heard_at=Max("hearings__started_at"))
    return counted.order_by("-count", "-last_heard_at", "pk")


def visible_to(user: User) -> QuerySet[Repeat]:
    """Those that wait for a name."""
    return in_collections_of(user).filter(track=None, count__gt=1)  # type: ignore[misc]


def check_contributor(repeat: Repeat, user: User) -> None:
    if not access.writable_collections(user).contains(repeat.collection):
        raise PermissionDenied


def set_ignored(repeat: Repeat, is_ignored: bool) -> None:
    repeat.is_ignored = is_ignored
    Repeat.objects.filter(pk=repeat.pk).update(is_ignored=is_ignored)


def steps() -> Steps:
    finding.prune()
    # A piece whose track has left the collection is unknown again.
    Repeat.objects.exclude(track=None).exclude(track__collection=F("collection")).update(track=None)
    yield from finding.steps()
