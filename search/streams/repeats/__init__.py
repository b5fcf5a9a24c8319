"""What keeps airing and is not in the library: see docs/streams.md.

`history` fingerprints the kept audio that no play explains, a stretch at a time. `links` finds
where that aired before, `grouping` makes pieces of those pairs, and `naming` makes a piece a track.
"""

import logging

from django.core.exceptions import PermissionDenied
from django.db import Error as DatabaseError
from django.db import IntegrityError, transaction
from django.db.models import Count, Exists, Max, OuterRef, QuerySet

from library import access
from library.models import User
from library.work.budget import Steps, skipping_failure, try_each
from search.models import Hearing, KeptAudio, Repeat, Stream, Stretch
from search.streams.repeats import grouping, history, links, naming
from search.streams.spans import Span

logger = logging.getLogger(__name__)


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


def steps() -> Steps:
    prune()
    yield from credit_steps()
    yield from _reading()
    for repeat in naming.to_look_up():
        with skipping_failure(repeat):
            naming.look_up(repeat)
        yield
    yield from credit_steps()


def credit_steps() -> Steps:
    return try_each(naming.to_credit(), "credit_due_at", naming.credit)


def waits_for(track_id: int) -> bool:
    return naming.to_credit().filter(repeat__track=track_id).exists()


def prune() -> None:
    def is_kept(at: str) -> Exists:
        as_early = KeptAudio.objects.filter(stream=OuterRef("stream"), started_at__lte=OuterRef(at))
        return Exists(as_early)

    Stretch.objects.exclude(is_kept("ended_at")).delete()
    Hearing.objects.exclude(is_kept("started_at")).delete()
    Repeat.objects.filter(hearings=None).delete()


def _reading() -> Steps:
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
            try:
                stretch = _read(stream, span)
                stretch.save()
            except IntegrityError:  # Another machine is at it, or the stream has been deleted.
                return
            except OSError as error:  # The storage may be back by the next sweep.
                logger.warning("The kept audio of stream %d cannot be read: %s", stream.pk, error)
                streams = streams.exclude(pk=stream.pk)
                continue
            with skipping_failure(stretch):
                aired.add(stretch)
                for link in links.find_links(stretch, aired):
                    with transaction.atomic():
                        grouping.take(link, stream.collection_id)
            yield


def _read(stream: Stream, span: Span) -> Stretch:
    """Audio that cannot be fingerprinted counts as read, so that what follows it is reached."""
    try:
        return history.read(stream, span)
    except (DatabaseError, OSError):
        raise
    except Exception:
        logger.exception("Some kept audio of stream %d is left out of its repeats", stream.pk)
        return history.empty_stretch(stream, span)
