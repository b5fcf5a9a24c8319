"""What was found in one part joins the stream's record, whatever lies before and after it."""

from collections.abc import Mapping
from typing import Any

from django.db import transaction

from library.errors import Refusal
from search.cluster import INCOMPLETE
from search.engine.parameters import TICK_S
from search.models import LogFile, Play, Stream
from search.spans import Span
from search.streams import coverage, managing
from search.streams.listening.airings import NEAR_S, Airing
from search.streams.listening.listener import DEAD_AIR
from search.streams.listening.stream_store import StreamStore, as_airing
from search.streams.logs import files, outages
from search.streams.logs.searching import Findings, Part
from search.streams.logs.sound import DAMAGED, SEAMLESS_S
from search.streams.look_back.keeping import Heard

NEIGHBOURS_WITHIN_S = 600  # A long song may go on after a gap of minutes.


class _QuietStore(StreamStore):
    """Old plays are no news, so webhooks are not told of them."""

    def _announce(self, type: str, data: Mapping[str, Any]) -> None:
        pass


@transaction.atomic
def store(part: Part, found: Findings) -> None:
    """Only in the time that is still unheard, since another import may have got there first."""
    stream = part.stream
    managing.lock(stream)
    writer = _QuietStore(stream)
    for span in outages.unheard(stream, part.span):
        _account_for(stream, span, found)
        for airing in found.airings.values():
            if span.shared_s(Span(airing.start, airing.end)):
                _add(writer, airing, found.sounded)
        for heard in found.peaks:
            writer.keep_peaks(_within(heard, span))
    for loss in found.losses:
        if loss.span.shared_s(part.span):
            files.note_error(loss.file, loss.reason)


def blamed_on(file: LogFile, reason: Refusal) -> Refusal:
    return Refusal(reason.code, f"{file.name}: {reason.message}")


def _account_for(stream: Stream, span: Span, found: Findings) -> None:
    outages.mark(stream, span, None)
    silent = span.without(found.sounded)
    missed = [(gap, outages.NO_RECORDING) for gap in silent if gap.length_s > SEAMLESS_S]
    missed += [(each, INCOMPLETE) for each in found.unsearched]
    missed += [
        (each.within(sounded), DEAD_AIR) for each in found.dead_air for sounded in found.sounded
    ]
    for lost, file, reason in found.losses:
        # A decoder fills damage with silence. After a failure, another file may have had sound.
        gaps = [lost] if reason.message == DAMAGED.message else lost.without(found.sounded)
        missed += [(gap, blamed_on(file, reason)) for gap in gaps]
    for each, reason in missed:
        outages.mark(stream, each.within(span), reason)


def _add(writer: StreamStore, airing: Airing, sounded: list[Span]) -> None:
    """As a new play, or as more of the plays that the parts beside it have given."""
    near = Span(airing.start, airing.end).widened(NEIGHBOURS_WITHIN_S)
    plays = coverage.plays_during(writer.stream, near).order_by("pk")
    same = [play for play in plays if _is_same(airing, play, sounded)]
    if any(play.is_reassigned or not play.ended_at for play in same):
        return  # A manager or a live listener has the last word.
    for play in same:
        if airing.track_ids & (known := as_airing(play)).track_ids:
            airing = airing.joined(known)
    writer.write_play(same[0] if same else None, airing, has_ended=True)
    Play.objects.filter(pk__in=[play.pk for play in same[1:]]).delete()


def _is_same(airing: Airing, play: Play, sounded: list[Span]) -> bool:
    known = as_airing(play)
    shared_s, shorter_s = airing.shared_s(known), min(airing.duration_s, known.duration_s)
    if not airing.track_ids & known.track_ids:
        return play.is_reassigned and shared_s > airing.duration_s / 2
    if shared_s > min(2 * NEAR_S, shorter_s / 2):
        return True
    earlier, later = sorted([known, airing], key=lambda each: each.start)
    # Where this search heard the seam itself, it has found that they are two airings.
    seam = Span(earlier.end, later.start).widened(NEAR_S)
    is_unbroken = any(each.within(seam) == seam for each in sounded)
    return later.goes_on_from(earlier, after_outage=not is_unbroken)


def _within(heard: Heard, span: Span) -> Heard | None:
    if (own := heard.span.within(span)).length_s < TICK_S:
        return None
    first, last = (round((at - heard.span.start) / TICK_S) for at in own)
    peaks = heard.peaks[(heard.peaks["tick"] >= first) & (heard.peaks["tick"] < last)]
    peaks["tick"] -= first
    return heard._replace(span=own, peaks=peaks)
