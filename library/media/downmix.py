"""Any number of channels to one for recognition, or to two for listening."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

import numpy as np

from library.media.blocks import Block

# Wide stereo can lose 13 dB in a plain sum for a moment. Only a wiring fault loses 6 dB for long,
# or 15 dB at all.
LASTING_POWER_RATIO, SUDDEN_POWER_RATIO = 4.0, 32.0
MEMORY = 0.97  # from block to block: about half a minute
# A prime, so that no steady tone is likely to fall between the samples that are compared.
COMPARED_EVERY = 31
FADE_SAMPLES = 256
WATCHED_S = 4
DIFFERENCE = np.array([1, -1], np.float32)

Mixer = Callable[[Iterable[Block]], Iterator[Block]]


def plain_mean(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        signs = np.ones(len(block.samples), np.float32)
        yield block if len(signs) == 1 else Block(_mix(block.samples, signs)[None], block.rate)


def rewired(blocks: Iterable[Block]) -> Iterator[Block]:
    """The mean as it would be without a wiring fault, if there were one."""
    for channels, run in groupby(blocks, lambda block: len(block.samples)):
        if channels == 2:
            yield from (Block(_mix(block.samples, DIFFERENCE)[None], block.rate) for block in run)
        else:
            yield from to_mono(run)


def watched(mix: Mixer, tell: Callable[[float], None]) -> Mixer:
    """The same mix, which tells how many times the plain mean's power the rewired one has.

    That is over the last few seconds, or over a moment if the plain mean all but vanishes.
    """

    def watch(blocks: Iterable[Block]) -> Iterator[Block]:
        for channels, run in groupby(blocks, lambda block: len(block.samples)):
            if channels == 1:
                yield from run
                continue
            recent: deque[np.ndarray] = deque()
            heard_s = 0.0
            for block in run:
                recent.append(_covariance(block.samples))
                if (ratio := _rewired_power_ratio(recent[-1])) > SUDDEN_POWER_RATIO:
                    tell(ratio)
                if (heard_s := heard_s + block.duration_s) >= WATCHED_S:
                    tell(_rewired_power_ratio(np.sum(recent, axis=0)))
                    recent.popleft()
                yield block
            if heard_s < WATCHED_S:
                tell(_rewired_power_ratio(np.sum(recent, axis=0)))

    return lambda blocks: mix(watch(blocks))


def _rewired_power_ratio(covariance: np.ndarray) -> float:
    signs = DIFFERENCE if len(covariance) == 2 else _aligned(covariance)
    return float(signs @ covariance @ signs / max(covariance.sum(), 1e-9))


def to_mono(blocks: Iterable[Block]) -> Iterator[Block]:
    """The mean of the channels, with those inverted that would cancel the rest.

    Polarity may change on the way, because a compilation can be faulty in one item only.
    Tracks are mixed so, and what is stored of them depends on it.
    """
    signs, history = np.ones(1, np.float32), np.zeros((1, 1))
    for block in blocks:
        samples = block.samples
        if len(samples) == 1:
            yield block
            continue
        before = signs if len(signs) == len(samples) else None
        covariance = _covariance(samples)
        if before is not None and _are_in_phase(covariance, history, before):
            history = MEMORY * history + covariance
            yield Block(_mix(samples, signs)[np.newaxis], block.rate)
            continue
        if before is None or _cancels(covariance, before, SUDDEN_POWER_RATIO):
            history = covariance
        else:
            history = MEMORY * history + covariance
        signs = _polarity(history, before)
        mono = _mix(samples, signs)
        if before is not None and (signs != before).any():
            start = mono[:FADE_SAMPLES]
            fade = np.linspace(1, 0, len(start))
            start += fade * (_mix(samples[:, :FADE_SAMPLES], before) - start)
        yield Block(mono[np.newaxis], block.rate)


def _are_in_phase(*values: np.ndarray) -> bool:
    """As nearly always. No sign can change then, and looking for one would take far longer."""
    return all(min(each.ravel().tolist()) >= 0 for each in values)


def _covariance(samples: np.ndarray) -> np.ndarray:
    """Of the channels, whatever their loudness."""
    compared = samples[:, ::COMPARED_EVERY]
    changes = compared[:, 1:] - compared[:, :-1]  # Blind to a DC offset.
    covariance = changes @ changes.T
    return covariance / (covariance.trace() or 1)


def _polarity(covariance: np.ndarray, before: np.ndarray | None) -> np.ndarray:
    """+1 or -1 for each channel."""
    plain, aligned = np.ones(len(covariance), np.float32), _aligned(covariance)
    # A fault, once found, is believed for as long as inverting helps at all.
    is_known = before is not None and np.array_equal(aligned, before)
    return aligned if _cancels(covariance, plain, 1 if is_known else LASTING_POWER_RATIO) else plain


def _aligned(covariance: np.ndarray) -> np.ndarray:
    """The signs that bring each channel into phase with the loudest. The first is +1."""
    is_opposed = covariance[covariance.diagonal().argmax()] < 0
    return np.where(is_opposed == is_opposed[0], np.float32(1), np.float32(-1))


def _cancels(covariance: np.ndarray, signs: np.ndarray, power_ratio: float) -> bool:
    aligned = _aligned(covariance)
    return bool(aligned @ covariance @ aligned > power_ratio * (signs @ covariance @ signs))


def _mix(samples: np.ndarray, signs: np.ndarray) -> np.ndarray:
    return signs / len(signs) @ samples


def to_stereo(block: Block) -> Block:
    """Left channels to the left, right to the right, and the others to both."""
    channels = len(block.samples)
    if channels == 2:
        return block
    sides = [channel.description for channel in block.layout.channels] if block.layout else []
    weights = np.full((2, channels), np.sqrt(0.5), np.float32)
    for index, side in enumerate(sides):
        if "left" in side or "right" in side:
            weights[:, index] = ("left" in side, "right" in side)
    weights /= weights.sum(axis=1, keepdims=True).max()
    return Block(weights @ block.samples, block.rate)
