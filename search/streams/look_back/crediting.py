"""An airing that was found later becomes a play, unless it has one."""

from django.db import transaction

from library.models import Track
from search.models import Play, Stream
from search.streams import coverage, managing
from search.streams.listening.airings import NEAR_S, Airing
from search.streams.listening.stream_store import as_fields
from search.streams.repeats import catalogue
from search.streams.spans import Span


@transaction.atomic
def credit(stream: Stream, airing: Airing) -> bool:
    """Returns whether the track has gained a play."""
    is_there = Stream.objects.select_for_update(no_key=True).filter(pk=stream.pk).exists()
    track = Track.objects.filter(pk=airing.track_id, collection=stream.collection_id).first()
    if not is_there or not track:
        return False
    span = Span(airing.start, airing.end)
    # Those airings were listed, so they are few, and someone is waiting for them.
    was_listed = catalogue.identify(stream, span, track)
    plays = list(coverage.plays_during(stream, span).select_related("track"))
    for play in plays:
        if play.track_key == track.pk and _overlap_s(play, span) > NEAR_S:
            _extend(play, airing)
            return False
    # If its track has been deleted, the new one takes the play over. It must not count twice.
    orphans = [each for each in plays if not each.details["id"] and _is_the_same(each, span)]
    others = [each for each in plays if each not in orphans and each.details["id"]]
    if sum(_overlap_s(each, span) for each in others) > span.length_s / 2:
        return False
    play = orphans[0] if orphans else Play(stream=stream)
    _write(play, as_fields(airing, has_ended=True) | {"found_later": True}, track)
    if was_listed:
        managing.end_play(play)
    return True


def _extend(play: Play, airing: Airing) -> None:
    """A long airing is found in several steps, from its end backwards."""
    if play.found_later and airing.start < play.started_at.timestamp() - NEAR_S:
        if (end := play.heard_until.timestamp()) > airing.end:
            airing = airing._replace(end=end, track_end_s=play.track_end_s)
        _write(play, as_fields(airing, has_ended=True), play.track)


def _write(play: Play, fields: dict[str, object], track: Track | None) -> None:
    assert track
    for name, value in fields.items():
        setattr(play, name, value)
    play.set_track(track)
    play.save()


def _is_the_same(play: Play, span: Span) -> bool:
    is_over = play.ended_at is not None
    return is_over and _overlap_s(play, span) > max(play.duration_s, span.length_s) / 2


def _overlap_s(play: Play, span: Span) -> float:
    return Span.between(play.started_at, play.heard_until).shared_s(span)
