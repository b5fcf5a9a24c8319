"""One part of a stream's past, heard by the listener that hears live streams."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from library.errors import Refusal
from library.models import Collection
from search.models import Play, Stream
from search.spans import Span
from search.streams.audio_archive import RATE
from search.streams.listening.airings import Airing
from search.streams.listening.listener import DEAD_AIR, Listener
from search.streams.listening.stream_store import UnsavedStreamStore
from search.streams.logs import sound
from search.streams.logs.sound import SEAMLESS_S, Loss, Piece
from search.streams.look_back.keeping import Heard
from search.streams.receiving.clock import Sound
from search.streams.receiving.receiver import Receiver

# Heard on both sides of a part too, so that a play which crosses its edge is recognised.
CONTEXT_S = 20
# No one waits to see a play begin, so the listener sums up less often.
TELL_EVERY_S = 20
LONGEST_SOUND = 3 * RATE // 2


class Part(NamedTuple):
    stream: Stream
    span: Span


@dataclass
class Findings:
    sounded: list[Span] = field(default_factory=list)  # where the files had sound, with context
    airings: dict[int, Airing] = field(default_factory=dict)
    dead_air: list[Span] = field(default_factory=list)
    unsearched: list[Span] = field(default_factory=list)  # while a shard was away
    losses: list[Loss] = field(default_factory=list)
    peaks: list[Heard] = field(default_factory=list)


def search(part: Part, pulse: Callable[[], object]) -> Findings:
    """It writes nothing, so it can run in any process and be cut off at any time."""
    found, around, pulse_at = Findings(), part.span.widened(CONTEXT_S), 0.0
    collections = Collection.objects.filter(pk=part.stream.collection_id)
    receiver = Receiver("")  # It is never started: only its inbox is used.
    listener = Listener(_Notes(part.stream, found), receiver, collections, None, TELL_EVERY_S)
    files = list(sound.files_during(part.stream.pk, around))
    for each in _as_sounds(sound.read(files, around, RATE, found.losses.append)):
        start = each.at if each.after_gap else found.sounded.pop().start
        found.sounded.append(Span(start, each.end))
        receiver.inbox.put(each)
        listener.step()
        if each.at >= pulse_at:
            pulse_at = each.at + TELL_EVERY_S
            pulse()
    listener.finish()
    return found


def _as_sounds(pieces: Iterable[Piece]) -> Iterator[Sound]:
    """A seam between two files is filled with silence, so that the clock stays true."""
    reached = -math.inf
    for at, samples in pieces:
        after_gap = at - reached > SEAMLESS_S
        if not after_gap and (missing := round((at - reached) * RATE)) > 0:
            at, samples = reached, np.concatenate([np.zeros(missing, np.float32), samples])
        # A listener settles plays, and notices silence, only between two sounds.
        for first in range(0, len(samples), LONGEST_SOUND):
            block = samples[first : first + LONGEST_SOUND]
            yield Sound(block, at + first / RATE, after_gap and not first)
        reached = at + len(samples) / RATE


class _Notes(UnsavedStreamStore):
    def __init__(self, stream: Stream, found: Findings) -> None:
        # The listener changes its stream's state, and must not change the real one's.
        stand_in = Stream(name=stream.name, collection_id=stream.collection_id)
        super().__init__(stand_in, lambda *event: None)
        self._found = found

    def write_play(self, play: Play | None, airing: Airing, *, has_ended: bool) -> Play:
        play = play or Play(pk=next(self._ids))
        self._found.airings[play.pk] = airing
        return play

    def withdraw_play(self, play: Play) -> None:
        del self._found.airings[play.pk]

    def begin_outage(self, at: float, reason: Refusal) -> None:
        self.end_outage(at)
        if reason is DEAD_AIR:  # For any other, the files tell the reason.
            self._found.dead_air.append(Span(at, math.inf))

    def end_outage(self, at: float) -> None:
        if (spans := self._found.dead_air) and spans[-1].end == math.inf:
            spans[-1] = Span(spans[-1].start, at)

    def note_unsearched(self, span: Span) -> None:
        self._found.unsearched.append(span)

    def keep_peaks(self, heard: Heard | None) -> None:
        if heard:
            self._found.peaks.append(heard)
