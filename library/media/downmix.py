"""Any number of channels to one for recognition, or to two for listening."""

from collections.abc import Iterable, Iterator

import numpy as np

from library.media.blocks import Block

# Wide stereo loses a few decibels in a plain sum. Only a wiring fault loses this much.
CANCELLED_POWER_RATIO = 4.0
# A prime, so that no steady tone is likely to fall between the samples that are compared.
COMPARED_EVERY = 31
FADE_SAMPLES = 256


def to_mono(blocks: Iterable[Block]) -> Iterator[Block]:
    """The mean of the channels, with those inverted that would cancel the rest.

    Polarity is decided block by block, because a compilation can be faulty in one item only.
    """
    signs = np.ones(1, np.float32)
    for block in blocks:
        samples = block.samples
        if len(samples) == 1:
            yield block
            continue
        before = signs if len(signs) == len(samples) else None
        signs = _polarity(samples, before)
        mono = _mix(samples, signs)
        if before is not None and signs is not before:
            start = mono[:FADE_SAMPLES]
            fade = np.linspace(1, 0, len(start))
            start += fade * (_mix(samples[:, :FADE_SAMPLES], before) - start)
        yield Block(mono[np.newaxis], block.rate)


def _polarity(samples: np.ndarray, before: np.ndarray | None) -> np.ndarray:
    """+1 or -1 for each channel; `before` itself while that still holds."""
    compared = samples[:, ::COMPARED_EVERY]
    changes = compared[:, 1:] - compared[:, :-1]  # Blind to a DC offset.
    covariance = changes @ changes.T
    plain = np.ones(len(samples), np.float32) if before is None or -1 in before else before
    if covariance.min() >= 0:
        return plain
    aligned = np.where(covariance[covariance.diagonal().argmax()] < 0, -plain, plain)
    aligned *= aligned[0]
    # A fault, once found, is believed for as long as inverting helps at all.
    known = before is not None and np.array_equal(aligned, before)
    needed = 1.0 if known else CANCELLED_POWER_RATIO
    if aligned @ covariance @ aligned <= needed * covariance.sum():
        return plain
    return before if known and before is not None else aligned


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
