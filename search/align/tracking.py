"""From a rough place to a path: the reference's time at each second of the file.

The highest peak jumps between a room's reflections from one second to the next. So each second's
response is compared with a running mean of the earlier ones, which uses all the reflections.
"""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from search.align import responses
from search.align.probing import SPEED_STEP, Place
from search.align.responses import LAGS, MIDDLE, Windows
from search.align.results import Span
from search.align.signals import RATE, Signal
from search.engine.types import Floats

# Scores are standard deviations above chance.
LEAST_SCORE = 4.5
LEAST_LOCK_SCORE = 5.5
COPY_SCORE = 50  # A perfect copy scores about 70.

LOCK_SAMPLES, LOCK_SPEED_STEP = 4 * RATE, 2e-4
LOCK_REACH_S = 2  # The steps within it heard the same sound as the lock, so they flatter it.
STEP_SAMPLES, STEP_SPEED_STEP = 2 * RATE, 3e-4
GATE_S = 0.0015
MOST_ACCELERATION = 4e-4  # the change of a tape's speed in a second
MOST_SPEED_STEPS = 8
MOST_MISSES, MOST_MISSES_UNPROVEN, PROVING_HITS = 10, 3, 6
LONGEST_PAUSE_IN_RUN_S = 4
SPEED_GAIN = 0.9
REMEMBERED_STEPS = 40
MEASURED_STEPS = 200
LEVEL_MEMORY = 0.8
WEAK_SHARE = 0.6


@dataclass
class Path:
    """The seconds of the file at which the reference was heard."""

    file_s: np.ndarray  # whole numbers, ascending
    reference_s: np.ndarray
    scores: np.ndarray
    response: Floats  # the mean of theirs

    @classmethod
    def joined(cls, paths: list["Path"]) -> "Path":
        columns = zip(*((p.file_s, p.reference_s, p.scores) for p in paths), strict=True)
        file_s, reference_s, scores = map(np.concatenate, columns)
        total = np.sum([path.response * len(path.file_s) for path in paths], axis=0)
        return cls(file_s, reference_s, scores, total / len(file_s))

    @property
    def is_copy(self) -> bool:
        """Of the same signal, and not another microphone's recording."""
        return bool(np.median(self.scores) > COPY_SCORE)

    def part(self, hits: slice) -> "Path":
        return Path(self.file_s[hits], self.reference_s[hits], self.scores[hits], self.response)

    def runs(self) -> list["Path"]:
        """Split where the reference was not heard for a while."""
        starts = [0, *(1 + np.flatnonzero(np.diff(self.file_s) > LONGEST_PAUSE_IN_RUN_S))]
        return [self.part(hits) for hits in map(slice, starts, [*starts[1:], None])]

    def place_at(self, file_s: float, within_s: float) -> Place | None:
        """None unless the reference was heard that near."""
        near = slice(*self.file_s.searchsorted([file_s - within_s, file_s + within_s]))
        own, theirs = self.file_s[near], self.reference_s[near]
        if len(own) < 2:
            return None
        speed = (theirs[-1] - theirs[0]) / (own[-1] - own[0])
        return Place(file_s, theirs.mean() + (file_s - own.mean()) * speed, speed)


class Template:
    """A running mean of responses. It forgets, because a microphone may move."""

    def __init__(self, first: Floats) -> None:
        self._mean, self._variance, self._count = first, 1.0, 2
        self.shape = responses.denoised(first, 1)

    def add(self, response: Floats) -> None:
        self._count = min(self._count + 1, REMEMBERED_STEPS)
        share = 1 / self._count
        self._mean = (1 - share) * self._mean + share * response
        self._variance = (1 - share) ** 2 * self._variance + share**2
        self.shape = responses.denoised(self._mean, self._variance)


@dataclass(frozen=True)
class Tracker:
    file: Signal
    reference: Signal
    span: Span  # of the file
    tick: Callable[[], None]

    def lock(self, rough: Place) -> tuple[float, Place]:
        """A score, and the exact speed and time near a rough place."""
        windows = Windows(self.file, self.reference, rough.file_s, rough.reference_s, LOCK_SAMPLES)
        reach = round(0.75 * SPEED_STEP / LOCK_SPEED_STEP)
        speeds = rough.speed + LOCK_SPEED_STEP * np.arange(-reach, reach + 1)
        score, row, lag = responses.strongest(windows.responses(speeds))
        return score, Place(rough.file_s, windows.reference_s + lag / RATE, speeds[row])

    def follow(self, start: Place, lock_score: float) -> Path:
        """Forwards and backwards from a lock, for as long as the reference is heard."""
        windows = Windows(self.file, self.reference, start.file_s, start.reference_s, LOCK_SAMPLES)
        template = Template(windows.responses(np.array([start.speed]))[0])
        hits, total = {}, np.zeros(LAGS, np.float32)
        for direction in (1, -1):
            for file_s, reference_s, score, response in self._walk(
                start, direction, copy(template)
            ):
                is_flattered = abs(file_s - start.file_s) <= LOCK_REACH_S
                hits[file_s] = reference_s, min(score, lock_score) if is_flattered else score
                total += response
                if LOCK_REACH_S < file_s - start.file_s < REMEMBERED_STEPS:
                    template.add(response)  # for the way back
        own = sorted(hits)
        theirs, scores = np.array([hits[each] for each in own]).reshape(-1, 2).T
        total /= max(len(own), 1)
        return Path(np.array(own, int), theirs, scores, total)

    def measured_again(self, path: Path) -> Path:
        """With the mean response along the path as it now lies."""
        heard = []
        for hit in range(0, len(path.file_s), len(path.file_s) // MEASURED_STEPS + 1):
            file_s, reference_s = path.file_s[hit], path.reference_s[hit]
            if near := path.place_at(file_s, 2 * LONGEST_PAUSE_IN_RUN_S):
                windows = Windows(self.file, self.reference, file_s, reference_s, STEP_SAMPLES)
                [response] = windows.responses(np.array([near.speed]))
                heard.append(
                    responses.centred(response, (reference_s - windows.reference_s) * RATE)
                )
        return replace(path, response=np.mean(heard, axis=0)) if heard else path

    def _walk(
        self, start: Place, direction: int, template: Template
    ) -> Iterator[tuple[int, float, float, Floats]]:
        last, level, hits, misses = start, 0.0, 0, 0
        previous = None
        for file_s in count(round(start.file_s), direction):
            self.tick()
            elapsed_s = file_s - last.file_s
            expected = Place(file_s, last.reference_s + elapsed_s * last.speed, last.speed)
            patience = MOST_MISSES if hits >= PROVING_HITS else MOST_MISSES_UNPROVEN
            if misses > patience or not self._is_inside(expected):
                return
            score, found, response = self._step(expected, misses, template, level)
            # A step late, since neighbouring windows overlap and would agree by that alone.
            if previous is not None:
                template.add(previous)
            if score < LEAST_SCORE + bool(misses):
                misses, previous = misses + 1, None
                continue
            if elapsed_s and not misses:
                gain = SPEED_GAIN * score**2 / (score**2 + LEAST_SCORE**2)
                change = gain * (found.reference_s - expected.reference_s) / elapsed_s
                found = found._replace(speed=last.speed + change)
            level = LEVEL_MEMORY * level + (1 - LEVEL_MEMORY) * score
            last, hits, misses, previous = found, hits + 1, 0, response
            yield file_s, found.reference_s, score, response

    def _is_inside(self, place: Place) -> bool:
        is_in_file = self.span[0] <= place.file_s <= self.span[1]
        return is_in_file and 0 <= place.reference_s <= self.reference.duration_s

    def _step(
        self, expected: Place, misses: int, template: Template, level: float
    ) -> tuple[float, Place, Floats]:
        """The longer the reference was not heard, the further its time and speed may have gone."""
        file_s, reference_s, speed, _ = expected
        windows = Windows(self.file, self.reference, file_s, reference_s, STEP_SAMPLES)
        gate = round((GATE_S + MOST_ACCELERATION * (misses + 1) ** 2 / 2) * RATE)
        for reach in (0, min(misses + 1, MOST_SPEED_STEPS)):
            speeds = speed + STEP_SPEED_STEP * np.arange(-reach, reach + 1)
            heard = windows.responses(speeds)
            fits = responses.agreement(heard, template.shape)
            gated = fits[:, MIDDLE - gate : MIDDLE + gate + 1]
            row, column = divmod(int(gated.argmax()), gated.shape[1])
            score = float(gated[row, column])
            if not misses and score >= max(2 * LEAST_SCORE, WEAK_SHARE * level):
                break
        if score < WEAK_SHARE * fits.max():  # One of the two has jumped.
            score = 0
        lag = responses.peak_lag(fits[row], MIDDLE - gate + column)
        found = Place(file_s, windows.reference_s + lag / RATE, speeds[row])
        return score, found, responses.centred(heard[row], lag)
