"""An airing that was found later becomes a play, unless it has one."""

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from library.models import Track
from search.models import Play, Stream
from search.spans import Span
from search.streams import coverage, managing
from search.streams.listening.airings import NEAR_S, SHORTEST_EXCERPT_S, Airing
from search.streams.listening.stream_store import as_fields
from search.streams.repeats import catalogue


@transaction.atomic
def credit(stream: Stream, airing: Airing) -> bool:
    """Returns whether the track has gained a play."""
    is_there = Stream.objects.select_for_update(no_key=True).filter(pk=stream.pk).exists()
    track = Track.objects.filter(pk=airing.track_id, collection=stream.collection_id).first()
    if not is_there or not track:
        return False
    span = Span(airing.start, airing.end)
    was_listed = catalogue.identify(stream, span, track)
    plays = list(coverage.plays_during(stream, span).select_related("track"))
    for play in plays:
        if play.track_key == track.pk and _overlap_s(play, span) > NEAR_S:
            _extend(play, airing)
            return False
    play = next((each for each in plays if _gives_way(each, span)), Play(stream=stream))
    others = [each for each in plays if each is not play and each.details["id"]]
    if sum(_overlap_s(each, span) for each in others) > span.length_s / 2:
        return False
    play.set_alternatives(airing.alternatives)
    _write(play, as_fields(airing, has_ended=True) | {"found_later": True}, track)
    # Receivers hear only of the few recent airings that were listed as an unknown piece.
    if was_listed and play.started_at > timezone.now() - settings.STREAM_KEEP:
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


def _gives_way(play: Play, span: Span) -> bool:
    """It is of this airing, and its track is gone, or is a version that fits only a part of it."""
    overlap_s = _overlap_s(play, span)
    if not play.ended_at or overlap_s <= max(play.duration_s, span.length_s) / 2:
        return False
    is_a_part = play.duration_s - NEAR_S < overlap_s < span.length_s - SHORTEST_EXCERPT_S
    return (is_a_part and not play.is_reassigned) or not play.details["id"]


def _overlap_s(play: Play, span: Span) -> float:
    return Span.between(play.started_at, play.heard_until).shared_s(span)
