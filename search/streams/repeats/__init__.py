"""What keeps airing and is not in the library: see docs/streams.md.

`history` fingerprints the kept audio that no play explains, a stretch at a time. `links` finds
where that aired before, `grouping` makes pieces of those pairs, and `naming` makes a piece a track.
"""

import time
from collections.abc import Iterator
from itertools import chain

from django.core.exceptions import PermissionDenied
from django.db import IntegrityError, transaction
from django.db.models import Count, Exists, Max, OuterRef, QuerySet

from library import access
from library.models import User
from search.models import Hearing, KeptAudio, Repeat, Stream, Stretch
from search.streams.repeats import grouping, history, links, naming

TURN_S = 15


def visible_to(user: User) -> QuerySet[Repeat]:
    """Those that wait for a name, with their `count` and `last_heard_at`, commonest first."""
    unnamed = Repeat.objects.filter(collection__in=access.visible_collections(user), track=None)
    counted = unnamed.annotate(count=Count("hearings"), last_heard_at=Max("hearings__started_at"))
    return counted.filter(count__gt=1).order_by("-count", "-last_heard_at", "pk")


def check_contributor(repeat: Repeat, user: User) -> None:
    if not access.writable_collections(user).contains(repeat.collection):
        raise PermissionDenied


def set_ignored(repeat: Repeat, is_ignored: bool) -> None:
    repeat.is_ignored = is_ignored
    Repeat.objects.filter(pk=repeat.pk).update(is_ignored=is_ignored)


def work_for_a_turn() -> None:
    """The next sweep goes on from here."""
    prune()
    _for_a_turn(chain(_crediting(), _reading(), _looking_up(), _crediting()))


def credit_for_a_turn() -> None:
    _for_a_turn(_crediting())


def waits_for(track_id: int) -> bool:
    return naming.to_credit().filter(repeat__track=track_id).exists()


def prune() -> None:
    def is_kept(at: str) -> Exists:
        as_early = KeptAudio.objects.filter(stream=OuterRef("stream"), started_at__lte=OuterRef(at))
        return Exists(as_early)

    Stretch.objects.exclude(is_kept("ended_at")).delete()
    Hearing.objects.exclude(is_kept("started_at")).delete()
    Repeat.objects.filter(hearings=None).delete()


def _for_a_turn(steps: Iterator[None]) -> None:
    deadline = time.monotonic() + TURN_S
    for _ in steps:
        if time.monotonic() > deadline:
            break


def _crediting() -> Iterator[None]:
    while hearing := naming.to_credit().first():
        naming.credit(hearing)
        yield


def _looking_up() -> Iterator[None]:
    for repeat in naming.to_look_up():
        naming.look_up(repeat)
        yield


def _reading() -> Iterator[None]:
    """Streams take turns, the one that was read longest ago first."""
    streams = Stream.objects.annotate(last_read=Max("stretches__pk", default=0))
    aired = None
    while due := [
        (stream, span)
        for stream in streams.order_by("last_read")
        if (span := history.next_span(stream))
    ]:
        for stream, span in due:
            if aired is None or aired.collection_id != stream.collection_id:
                aired = history.History(stream.collection_id)
            stretch = history.read(stream, span)
            try:
                stretch.save()
            except IntegrityError:  # Another machine is at it, or the stream has been deleted.
                return
            aired.add(stretch)
            for link in links.find_links(stretch, aired):
                with transaction.atomic():
                    grouping.take(link, stream.collection_id)
            yield
