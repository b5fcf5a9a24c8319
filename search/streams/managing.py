"""What people do to streams. Pages, API and admin all call these, once `managed_by` has agreed."""

import logging
from collections.abc import Iterable
from urllib.parse import unquote

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from library.errors import Refusal
from library.models import Collection, User
from library.storage import space
from library.text import clean
from search.models import Play, Stream
from search.outbound import addresses
from search.streams import events
from search.streams.serializers import PlaySerializer

logger = logging.getLogger(__name__)


@transaction.atomic
def add(name: str, url: str, collection: Collection, user: User) -> Stream:
    stream = Stream(
        name=_name(name), url=addresses.check_url(url), collection=collection, added_by=user
    )
    check_room(user)
    check_unique(stream, stream.url)
    stream.heartbeat_at = timezone.now()  # From now, a listener is overdue.
    stream.save()
    logger.info("Stream %d (%s) added by %s", stream.pk, stream.name, user)
    return stream


def named(name: str, streams: Iterable[Stream]) -> list[Stream]:
    return [each for each in streams if each.name.casefold() == _name(name).casefold()]


@transaction.atomic
def find_or_add(name: str, collection: Collection, user: User | None) -> tuple[Stream, bool]:
    """The stream that logger files are for, and whether it is new. A new one has no address."""
    _lock_collection(collection.pk)
    if len(found := named(name, collection.streams.all())) > 1:
        reason = f"Several streams of {collection} are called “{name}”. Rename one."
        raise Refusal("several_streams", reason)
    if found:
        return found[0], False
    if user:
        check_room(user)
    fields = {"name": _name(name), "added_by": user, "status": Stream.Status.IMPORTED}
    return collection.streams.create(**fields), True


@transaction.atomic
def check_unique(stream: Stream, url: str) -> None:
    """Or each airing would count twice in the collection's reports."""
    _lock_collection(stream.collection_id)
    for other in Stream.objects.filter(collection=stream.collection_id).exclude(pk=stream.pk):
        if _station(other.url) == _station(url):
            reason = f"The collection's stream “{other.name}” has this address already."
            raise Refusal("duplicate", reason)


def check_room(user: User) -> None:
    User.objects.select_for_update(no_key=True).filter(pk=user.pk).first()  # Two take turns.
    if not user.is_superuser and user.streams.count() >= settings.STREAMS_PER_PERSON:
        limit = settings.STREAMS_PER_PERSON
        raise Refusal("too_many_streams", f"One person may add {limit} streams. Delete one first.")


@transaction.atomic
def change(stream: Stream, *, name: str | None = None, url: str | None = None) -> None:
    """The address as it is shown, with its password hidden, leaves the address as it is."""
    lock(stream)
    if name is not None:
        stream.name = _name(name)
    if url is not None and (url := addresses.changed(stream.url, url)) != stream.url:
        check_unique(stream, url)
        stream.url = url
        if not stream.paused:
            _interrupt(stream, Stream.Status.CONNECTING, "changed", "Its address was changed.")
    stream.save()


@transaction.atomic
def pause(stream: Stream) -> None:
    lock(stream)
    if stream.is_imported:
        raise Refusal("no_address", "It has no address, so there is nothing to pause.")
    if not stream.paused:
        _interrupt(stream, Stream.Status.PAUSED, "paused", "It was paused.")
        stream.save()


@transaction.atomic
def resume(stream: Stream) -> None:
    lock(stream)
    if stream.paused:
        stream.status, stream.heartbeat_at = Stream.Status.CONNECTING, timezone.now()
        stream.save()


@space.deleting()
def delete(stream: Stream) -> None:
    """With its plays and outages. Its kept audio goes within a minute."""
    lock(stream)
    end_open_plays(stream)  # Whoever was told of a start is told of the end.
    logger.info("Stream %d (%s) deleted", stream.pk, stream.name)
    stream.delete()


def end_play(play: Play) -> None:
    play.ended_at = play.heard_until
    play.save()
    events.announce("play.ended", play.stream.collection, PlaySerializer(play).data)


def end_open_plays(stream: Stream) -> None:
    for play in stream.plays.filter(ended_at=None):
        end_play(play)


def _interrupt(stream: Stream, status: str, code: str, reason: str) -> None:
    """A listener that has lost its claim writes nothing more, so its ends are tied up here."""
    end_open_plays(stream)
    now = timezone.now()
    started_at = stream.heard_until or now
    if outage := stream.outages.filter(ended_at=None).first():
        # A recording is heard a little ahead of the clock.
        started_at = outage.ended_at = max(now, started_at, outage.started_at)
        outage.save()
    stream.outages.create(started_at=started_at, code=code, reason=reason)
    stream.status, stream.claim, stream.behind_s = status, "", 0
    stream.reason = stream.station_title = ""
    stream.heartbeat_at = None if stream.paused else now


def lock(stream: Stream) -> None:
    """And read it afresh, since its listener writes to the same row."""
    try:
        stream.refresh_from_db(from_queryset=Stream.objects.select_for_update())
    except Stream.DoesNotExist:
        raise Refusal("not_found", "The stream has been deleted.") from None


def _lock_collection(pk: int) -> None:
    Collection.objects.select_for_update(no_key=True).filter(pk=pk).first()  # Two take turns.


def _station(url: str) -> tuple[object, ...]:
    """What is the same in every spelling of an address, with or without TLS and a login."""
    try:
        address = addresses.parse(url)
    except Refusal:  # It is piped in, or has only logger files.
        return (url,)
    port = None if address.port in addresses.PORTS.values() else address.port
    path, _, query = address.target.partition("?")
    # SHOUTcast's addresses are often written with "/;" at the end.
    return address.host.rstrip("."), port, unquote(path).rstrip("/;"), sorted(query.split("&"))


def _name(text: str) -> str:
    if name := clean(text, 100):
        return name
    raise Refusal("no_name", "It needs a name.")
