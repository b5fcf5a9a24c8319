"""Finding searches again, and forgetting them."""

from datetime import timedelta

from django.db.models import Q, QuerySet
from django.utils import timezone

from library import access, storage
from library.models import User
from library.storage import space
from library.text import clean, fold
from search.models import Search
from search.searches import jobs

UNDO_FOR = timedelta(minutes=5)
BATCH = 200  # The reserve of a full disk has room to delete this many at once.
_HAS_MATCH = Q(answer__matches__0__isnull=False)  # Never NULL itself, so it can be negated.
KINDS = {
    "matches": _HAS_MATCH,
    "no-match": Q(status=Search.Status.DONE) & ~_HAS_MATCH,
    "timelines": Q(every_occurrence=True, everywhere=False),
}


def matching(searches: QuerySet[Search], user: User, words: str) -> list[int]:
    """The ids of those that have each word in their file's name, or in a track that they found."""
    wanted = {
        word: set(access.visible_tracks(user).matching(word).values_list("pk", flat=True))
        for word in fold(clean(words, 1000)).split()[:20]
    }
    ids = []
    for pk, query, answer in searches.values_list("pk", "query", "answer").iterator():
        found = {match["track"]["id"] for match in (answer or {}).get("matches", [])}
        if all(word in fold(query) or found & tracks for word, tracks in wanted.items()):
            ids.append(pk)
    return ids


def forget(search: Search) -> bool:
    """Hide it, and stop it. False if that cannot be undone, since a full disk needs the room."""
    if space.is_full():
        delete(search)
        return False
    row = Search.with_forgotten.filter(pk=search.pk)
    row.update(forgotten_at=timezone.now())
    running = row.filter(status=Search.Status.RUNNING)
    running.update(status=Search.Status.QUEUED, claim="", attempts=0, progress=0)
    return True


def restore(search: Search) -> None:
    Search.with_forgotten.filter(pk=search.pk).update(forgotten_at=None)
    if search.status in jobs.UNFINISHED:
        jobs.SEARCHES.wake(user=search.user)


def delete(search: Search) -> None:
    _delete(Search.with_forgotten.filter(pk=search.pk))


def clear(user: User) -> None:
    _delete(Search.with_forgotten.filter(user=user))


def delete_forgotten() -> None:
    _delete(Search.with_forgotten.filter(forgotten_at__lt=timezone.now() - UNDO_FOR))


def _delete(searches: QuerySet[Search]) -> None:
    while ids := list(searches.values_list("pk", flat=True)[:BATCH]):
        with space.deleting():
            batch = searches.filter(pk__in=ids)
            clips = list(batch.exclude(clip="").values_list("clip", flat=True))
            batch.only("pk").delete()
            storage.remove_on_commit(clips)
