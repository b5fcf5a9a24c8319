"""Small steps in the path between two steady clocks.

Sound takes 3 ms to travel a metre, so the delay between two microphones changes with who speaks.
The path then steps back and forth among a few levels, while the clocks run on evenly. A step that
never comes back is something else: one of the recorders has dropped samples.
"""

from dataclasses import replace

import numpy as np

from search.align.tracking import Path

STEADY_S, STEADY_SHARE = 0.0002, 0.6
SAME_LEVEL_S = 0.0007
CLOCK_GAIN = 0.1  # A clock wanders with its temperature.
LEAST_HITS = 5


def without_steps(path: Path, shortest_cut_s: float) -> list[Path]:
    """The path on its commonest level, split where it steps for good. A tape's is left alone."""
    elapsed_s, advances_s = np.diff(path.file_s), np.diff(path.reference_s)
    speed = np.median(advances_s / elapsed_s)
    if np.mean(np.abs(advances_s - speed * elapsed_s) < STEADY_S) < STEADY_SHARE:
        return [path]
    numbers, levels_s = _levels(path.reference_s - speed * path.file_s)
    reference_s, cuts, before_s = path.reference_s.copy(), [0], None
    for epoch in _epochs(numbers):
        main_s = levels_s[np.bincount(numbers[epoch]).argmax()]
        reference_s[epoch] += main_s - levels_s[numbers[epoch]]
        if before_s is not None and abs(main_s - before_s) >= shortest_cut_s:
            cuts.append(epoch.start)
        before_s = main_s
    level = replace(path, reference_s=reference_s)
    return [level.part(each) for each in map(slice, cuts, [*cuts[1:], None])]


def _levels(delays_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The number of each delay's level, and the levels."""
    numbers, levels_s, counts = [], delays_s[:1].copy(), [0]
    clock_s = 0.0
    for delay_s in delays_s:
        number = int(np.abs(levels_s + clock_s - delay_s).argmin())
        error_s = delay_s - clock_s - levels_s[number]
        if abs(error_s) < SAME_LEVEL_S:
            counts[number] += 1
            levels_s[number] += error_s / counts[number]
            clock_s += CLOCK_GAIN * error_s * (1 - 1 / counts[number])
        else:
            number, levels_s = len(levels_s), np.append(levels_s, delay_s - clock_s)
            counts.append(1)
        numbers.append(number)
    return np.array(numbers), levels_s


def _epochs(numbers: np.ndarray) -> list[slice]:
    """Runs that share no level."""
    places = np.arange(len(numbers))
    last_seen = np.zeros(numbers.max() + 1, int)
    np.maximum.at(last_seen, numbers, places)
    starts = [0]
    for start in 1 + np.flatnonzero(np.maximum.accumulate(last_seen[numbers]) == places):
        if min(start - starts[-1], len(numbers) - start) >= LEAST_HITS:
            starts.append(int(start))
    return list(map(slice, starts, [*starts[1:], len(numbers)]))
