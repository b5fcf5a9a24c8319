"""When each sample was on the air.

Sound cannot arrive before it airs, but often arrives later: in the burst that greets a connection,
or after a hiccup. So the sound that arrives soonest sets the clock, and samples count from there.
"""

import math
from typing import NamedTuple

from search.engine.types import Floats
from search.streams.audio_archive import RATE

# A burst is over when it has gained no more than this on the clock for so long.
GAIN_S = 0.25
SETTLE_S, SETTLE_AFTER_HICCUP_S = 1.0, 5.0
LONGEST_BURST_S = 120
SEAMLESS_S = 1.0  # a new connection that is no later than this goes on from the last
# No station's clock runs quite as ours does.
DRIFT_PERIOD_S, DRIFT_SHARE, MOST_DRIFT_S = 30, 0.1, 0.3
# What stays this far ahead of the clock is a recording, and not live.
MOST_LEAD_S = 30


class Sound(NamedTuple):
    samples: Floats  # mono, at RATE
    at: float  # the first sample's instant, as `time.time` gives it
    after_gap: bool  # it does not go on from the sound before it

    @property
    def end(self) -> float:
        return self.at + len(self.samples) / RATE


class Clock:
    def __init__(self, heard_until: float | None = None, *, may_replay: bool = True) -> None:
        """Without `may_replay`, sound that seems to lie before `heard_until` follows it instead."""
        self._may_replay = may_replay
        self.next_at = heard_until  # when the next sample is due
        self._is_running = False
        self._period_end, self._least_late_s = -math.inf, math.inf
        self.reconnect()

    def reconnect(self) -> None:
        self._hold(SETTLE_S, SEAMLESS_S)
        self._is_new_connection = True

    def _hold(self, settle_s: float, tolerance_s: float) -> None:
        self._is_holding = True
        self._settle_s, self._tolerance_s = settle_s, tolerance_s
        self._held: list[Floats] = []
        self._held_s = 0.0
        self._start = self._gained_to = self._gained_at = math.inf

    def place(self, samples: Floats, aired_by: float, slack_s: float) -> list[Sound]:
        """Sound is held back for as long as its time is in doubt."""
        if not self._is_holding:
            assert self.next_at is not None
            late_s = aired_by - self.next_at - len(samples) / RATE
            if late_s <= slack_s:
                self._follow_drift(aired_by, late_s)
                return [self._next(samples)]
            self._hold(SETTLE_AFTER_HICCUP_S, slack_s)
        self._held.append(samples)
        self._held_s += len(samples) / RATE
        self._start = min(self._start, aired_by - self._held_s)
        if self._start < self._gained_to - GAIN_S:
            self._gained_to, self._gained_at = self._start, aired_by
        is_settled = aired_by - self._gained_at >= self._settle_s or self._held_s > LONGEST_BURST_S
        has_caught_up = not self._is_new_connection and self._late_s <= self._tolerance_s
        return self.release() if is_settled or has_caught_up else []

    def release(self) -> list[Sound]:
        """What is held back, at the likeliest time."""
        if not self._held:
            return []
        held, late_s = self._held, self._late_s
        self._held, self._is_holding, self._is_new_connection = [], False, False
        after_gap = late_s > self._tolerance_s or not self._is_running
        if late_s > self._tolerance_s:
            self.next_at = self._start
        elif self._may_replay and late_s < (-self._tolerance_s if self._is_running else 0):
            held = _without_first(held, round(-late_s * RATE))  # That time is accounted for.
        if not held:
            self.reconnect()
            return []
        self._is_running = True
        return [self._next(held[0], after_gap), *map(self._next, held[1:])]

    @property
    def _late_s(self) -> float:
        return math.inf if self.next_at is None else self._start - self.next_at

    def _next(self, samples: Floats, after_gap: bool = False) -> Sound:
        assert self.next_at is not None
        sound = Sound(samples, self.next_at, after_gap)
        self.next_at = sound.end
        return sound

    def _follow_drift(self, now: float, late_s: float) -> None:
        self._least_late_s = min(self._least_late_s, late_s)
        if now >= self._period_end and self.next_at is not None:
            is_whole_period = now < self._period_end + DRIFT_PERIOD_S
            if is_whole_period and self._least_late_s > -MOST_LEAD_S:
                step_s = DRIFT_SHARE * self._least_late_s
                self.next_at += max(-MOST_DRIFT_S, min(step_s, MOST_DRIFT_S))
            self._period_end, self._least_late_s = now + DRIFT_PERIOD_S, math.inf


def _without_first(blocks: list[Floats], length: int) -> list[Floats]:
    kept = []
    for block in blocks:
        if len(block) > length:
            kept.append(block[length:])
        length = max(length - len(block), 0)
    return kept
