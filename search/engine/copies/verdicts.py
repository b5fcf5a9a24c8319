"""Classify how two recordings of the same music differ, and list the places where they do."""

import enum
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from search.engine.copies.measuring import (
    BLOCK_S,
    BLOCK_SAMPLES,
    SLOT,
    SLOT_S,
    SLOT_SAMPLES,
    SLOTS_A_BLOCK,
    TINY,
    Slots,
    measure,
    slot_powers,
)
from search.engine.overlap import Shared
from search.engine.parameters import SAMPLE_RATE
from search.engine.types import Floats

Mask = NDArray[np.bool_]
Places = list[tuple[float, float]]  # starts and ends, in seconds

LOUD_PERCENTILE = 90
SILENT_SHARE = 1e-4  # a slot is silent if it is 40 dB below the recording's loud parts
# A slot differs if its surplus or its unexplained share is above the floor, and also ABOVE_ENCODING
# times that of the best fifth of the slots. Those slots show the effect of the encoding alone.
SURPLUS_FLOOR, UNEXPLAINED_FLOOR = 0.03, 0.3
ABOVE_ENCODING, ENCODING_PERCENTILE = 8, 20
# Above these a slot always differs, since no usable encoding is that bad.
MOST_SURPLUS, MOST_UNEXPLAINED = 0.15, 0.6
LEVEL_RATIO = 2.5  # 4 dB: a change of level in part of the recording, or in a band
BAND_SHARE = 0.003  # a weaker band is not compared
ADDED_POWER_RATIO = 1.1
LEAST_ADDED_SHARE = 0.1  # of the slots
# If even the best slots are unexplained, these are two recordings, such as by two microphones.
# A copy with a voice over it still agrees closely in the voice's pauses.
BEST_PERCENTILE, MOST_AT_BEST = 5, 0.03
CLEARLY_BETTER, LEAST_EDIT_S = 0.1, 0.02
JOINED_WITHIN_S = 1.0
MOST_PLACES = 50


class Relation(enum.StrEnum):
    """What the other recording is to this one."""

    SAME = "same"
    OTHER_SPEED = "other_speed"
    CHANGED = "changed"
    ADDS_SOUND = "adds_sound"
    LACKS_SOUND = "lacks_sound"
    OTHER_RECORDING = "other_recording"
    # These two are decided from the peaks, without comparing the audio.
    ALIKE = "alike"
    PART = "part"

    def reversed(self) -> "Relation":
        opposites = (Relation.ADDS_SOUND, Relation.LACKS_SOUND)
        return opposites[self is Relation.ADDS_SOUND] if self in opposites else self


class Verdict(NamedTuple):
    relation: Relation
    differences: Places
    other_differences: Places


def compare(own: np.ndarray, other: np.ndarray, stretches: Sequence[Shared]) -> Verdict:
    """Both are mono at SAMPLE_RATE, and may be mapped files. `stretches` are what they share."""
    slots, is_edit = _best_slots(own, other, stretches)
    # Any sound that the other has before, after or between the stretches is a difference.
    powers = slot_powers(other)
    is_extra = powers > _silence(powers)
    for step in (-1, 0, 1):
        reached = np.rint(slots["other_start_s"] / SLOT_S).astype(np.int64) + step
        is_extra[reached[(reached >= 0) & (reached < len(powers))]] = False

    is_audible = (slots["power"] > _silence(slots["power"])) | _is_other_audible(slots, powers)
    slots, is_edit = slots[is_audible], is_edit[is_audible]
    everywhere = [[(0.0, round(len(each) / SAMPLE_RATE, 2))] for each in (own, other)]
    if not len(slots) or np.percentile(slots["unexplained"], BEST_PERCENTILE) > MOST_AT_BEST:
        return Verdict(Relation.OTHER_RECORDING, *everywhere)
    differs = _differing(slots) | is_edit
    other_starts_s = [slots["other_start_s"][differs], np.flatnonzero(is_extra) * SLOT_S]
    here = _places(slots["start_s"][differs], len(own))
    there = _places(np.concatenate(other_starts_s), len(other))
    if here or there:
        return Verdict(_kind_of_difference(slots, differs), here, there)
    if _is_equalised(slots):
        return Verdict(Relation.CHANGED, *everywhere)
    is_same_speed = all(each.tempo == 1 for each in stretches)
    return Verdict(Relation.SAME if is_same_speed else Relation.OTHER_SPEED, [], [])


def _best_slots(
    own: np.ndarray, other: np.ndarray, stretches: Sequence[Shared]
) -> tuple[Slots, Mask]:
    """Measure each slot of `own` against the stretch that fits it best.

    Also returns which slots are at an edit, where the position in `other` jumps.
    """
    count = -(-len(own) // BLOCK_SAMPLES)
    best = np.zeros(count * SLOTS_A_BLOCK, SLOT)
    best["unexplained"] = np.inf
    starts_s, ends_s = zip(*(each[1:3] for each in stretches), strict=True)
    for each in sorted(stretches, key=lambda each: -each.length_s):
        # A stretch is also tried on the gaps on either side of it.
        from_s = max((end_s for end_s in ends_s if end_s < each.start_s), default=0)
        to_s = min((start_s for start_s in starts_s if start_s > each.end_s), default=np.inf)
        first, last = int(from_s // BLOCK_S), int(min(to_s / BLOCK_S + 1, count))
        slots = measure(own, other, range(first, last), each.shift_s, each.tempo)
        held = best[first * SLOTS_A_BLOCK :][: len(slots)]
        is_better = slots["unexplained"] < held["unexplained"] - CLEARLY_BETTER
        held[is_better] = slots[is_better]
    best = best[: -(-len(own) // SLOT_SAMPLES)]
    steps_s = np.diff(best["other_start_s"], prepend=best["other_start_s"][:1])
    is_edit = np.abs(steps_s - SLOT_S * stretches[0].tempo) > LEAST_EDIT_S
    is_edit[:1] = False
    return best, is_edit & (len(stretches) > 1)


def _silence(powers: Floats) -> float:
    sounding = powers[powers > powers.max(initial=0) * SILENT_SHARE]
    return SILENT_SHARE * float(np.percentile(sounding, LOUD_PERCENTILE)) if len(sounding) else TINY


def _is_other_audible(slots: Slots, all_powers: Floats) -> Mask:
    return slots["other_power"] > _silence(all_powers)


def _differing(slots: Slots) -> Mask:
    def stands_out(values: Floats, floor: float, most: float) -> Mask:
        usual = ABOVE_ENCODING * np.percentile(values, ENCODING_PERCENTILE)
        return values > np.clip(usual, floor, most)

    surplus = np.maximum(slots["surplus"], slots["other_surplus"])
    level = slots["gain"] / (np.median(slots["gain"]) + TINY)
    return (
        stands_out(surplus, SURPLUS_FLOOR, MOST_SURPLUS)
        | stands_out(slots["unexplained"], UNEXPLAINED_FLOOR, MOST_UNEXPLAINED)
        | (level > LEVEL_RATIO)
        | (level < 1 / LEVEL_RATIO)
    )


def _is_equalised(slots: Slots) -> bool:
    own, other = (slots[name].sum(axis=0) + TINY for name in ("band_power", "other_band_power"))
    own, other = own / own.sum(), other / other.sum()
    gains = (other / own)[np.maximum(own, other) > BAND_SHARE]
    return bool(gains.max() > LEVEL_RATIO * gains.min())


def _kind_of_difference(slots: Slots, differs: Mask) -> Relation:
    # Only the slots in which both recordings have sound can be compared.
    both = (slots["power"] > _silence(slots["power"])) & _is_other_audible(
        slots, slots["other_power"]
    )
    if (both & differs).sum() / max(both.sum(), 1) < LEAST_ADDED_SHARE:
        return Relation.CHANGED
    # An added sound makes one side louder where they differ. A replaced sound does not.
    ratios = np.log((slots["other_power"] + TINY) / (slots["power"] + TINY))
    agrees = both & (slots["unexplained"] <= MOST_AT_BEST)
    more = np.median(ratios[both & differs]) - np.median(ratios[agrees if agrees.any() else both])
    if abs(more) > np.log(ADDED_POWER_RATIO):
        return Relation.ADDS_SOUND if more > 0 else Relation.LACKS_SOUND
    return Relation.CHANGED


def _places(starts_s: np.ndarray, length: int) -> Places:
    """Join neighbouring slots into places. If there are too many, the nearest are joined too."""
    starts_s = np.sort(starts_s).clip(0, length / SAMPLE_RATE)
    if not len(starts_s):
        return []
    gaps_s = np.diff(starts_s)
    widest = np.argsort(-gaps_s)[: MOST_PLACES - 1]
    breaks = np.sort(widest[gaps_s[widest] > JOINED_WITHIN_S + SLOT_S]) + 1
    return [
        (round(float(run[0]), 2), round(min(float(run[-1]) + SLOT_S, length / SAMPLE_RATE), 2))
        for run in np.split(starts_s, breaks)
    ]
