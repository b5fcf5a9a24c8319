"""Searching with a file whose channels oppose each other.

That is either a wiring fault or music that is wide on purpose, and a few seconds cannot tell
which. The track was mixed by what came before the passage too. So both mixes are tried.
"""

import time
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from functools import partial
from typing import Protocol

from library.media.downmix import Mixer, plain_mean, rewired, to_mono, watched
from search.engine import clips
from search.engine.clips import Outcome
from search.engine.judge import CERTAIN
from search.engine.occurrences import find_occurrences
from search.engine.passes import QUICK, SPARSE, Pass
from search.engine.types import Floats, Index

BOTH_MIXES = (plain_mean, rewired)
# The rewired mix's power over the plain one's. Ordinary stereo has far less than either.
OPPOSED_RATIO, WIDE_RATIO = 1.6, 0.5
# A longer recording is read once only, and mixed as a track is.
LONGEST_READ_AGAIN_S = 300

Find = Callable[[Iterable[Floats], Index, Sequence[Pass]], Outcome]


class Sound(Protocol):
    read_s: float

    def blocks(self, mix: Mixer) -> Generator[Floats]: ...


class _ChannelsOppose(Exception):
    pass


def find_clip(sound: Sound, index: Index, passes: Sequence[Pass]) -> Outcome:
    """All the mixes that are tried share one time budget."""
    search_clip = partial(clips.search_clip, deadline=time.monotonic() + clips.BUDGET_S)
    widest = 0.0

    def note(ratio: float) -> None:
        nonlocal widest
        widest = max(widest, ratio)
        if ratio > OPPOSED_RATIO:
            raise _ChannelsOppose

    try:
        plain = _run(search_clip, sound, watched(plain_mean, note), index, passes)
    except _ChannelsOppose:
        return _find_in_both_mixes(search_clip, sound, index, passes)
    if _sureness(plain) == CERTAIN or widest < WIDE_RATIO or SPARSE not in passes:
        return plain
    # Wide music looks alike either way round. The cheapest pass is enough for a miswired copy.
    other = _run(search_clip, sound, rewired, index, [SPARSE])
    return other if _sureness(other) == CERTAIN else plain


def _find_in_both_mixes(find: Find, sound: Sound, index: Index, passes: Sequence[Pass]) -> Outcome:
    """The quick passes come first, so that the right mix need not wait for the wrong one."""
    outcomes: list[Outcome] = []
    quick = tuple(how for how in passes if how in QUICK)
    for some in [quick, passes] if 0 < len(quick) < len(passes) else [passes]:
        outcomes = [_run(find, sound, mix, index, some) for mix in BOTH_MIXES] + outcomes
        if _sureness(max(outcomes, key=_sureness)) == CERTAIN:
            break
    best = max(outcomes, key=lambda outcome: (_sureness(outcome), *_evidence(outcome)))
    cut_short = any(each.cut_short for each in ([best] if _sureness(best) == CERTAIN else outcomes))
    related = (match for outcome in outcomes for match in outcome.related)
    return best._replace(cut_short=cut_short).with_related(related)


def find_all(
    sound: Sound, index: Index, passes: Sequence[Pass], find: Find = find_occurrences
) -> Outcome:
    widest = 0.0

    def note(ratio: float) -> None:
        nonlocal widest
        widest = max(widest, ratio)

    outcomes = [_run(find, sound, watched(to_mono, note), index, passes)]
    if widest > OPPOSED_RATIO and sound.read_s <= LONGEST_READ_AGAIN_S:
        outcomes += [_run(find, sound, mix, index, passes) for mix in BOTH_MIXES]
    return max(outcomes, key=_evidence)


def _run(find: Find, sound: Sound, mix: Mixer, index: Index, passes: Sequence[Pass]) -> Outcome:
    with closing(sound.blocks(mix)) as blocks:
        return find(blocks, index, passes)


def _sureness(outcome: Outcome) -> float:
    return min(max((match.confidence for match in outcome.matches), default=0), CERTAIN)


def _evidence(outcome: Outcome) -> tuple[float, int, bool]:
    """Squares of scores add up over time. A file is silent only if every mix of it is."""
    squares = sum(match.score**2 for match in outcome.matches)
    return squares, len(outcome.matches), outcome.reason != "silent"
