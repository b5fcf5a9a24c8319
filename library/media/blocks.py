"""Decoded sound, before it is mixed down and resampled."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import av
import numpy as np
import soxr

from library.media.limits import check_format

SILENCE_RATE = 8000
# Float files may go far over full scale. Beyond this, a sample is damage.
LOUDEST_SAMPLE = 1e6
SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}


class Block(NamedTuple):
    samples: np.ndarray  # float32 [channels, time], finite, full scale 1
    rate: int
    layout: av.AudioLayout | None = None

    @property
    def duration_s(self) -> float:
        return self.samples.shape[1] / self.rate


def block_length(rate: int) -> int:
    """Long enough to spread Python's cost, short enough to stay in the processor's cache."""
    return min(rate, 2**15)


def silence(duration_s: float) -> Iterator[Block]:
    length, step = round(duration_s * SILENCE_RATE), 8 * SILENCE_RATE
    for start in range(0, length, step):
        yield Block(np.zeros((1, min(step, length - start)), np.float32), SILENCE_RATE)


def without_damage(samples: np.ndarray) -> np.ndarray:
    """Silence NaN, infinite and absurd samples, which would spread through every filter."""
    with np.errstate(all="ignore"):
        flat = samples.ravel("K")
        if flat @ flat < LOUDEST_SAMPLE**2:  # The quickest look at every sample.
            return samples
        return np.where(np.abs(samples) < LOUDEST_SAMPLE, samples, 0)


def from_frame(frame: av.AudioFrame) -> Block:
    channels = frame.layout.nb_channels
    check_format(frame.sample_rate, channels)
    dtype = np.dtype(SAMPLE_TYPES[frame.format.name.removesuffix("p")])
    planes = [memoryview(plane) for plane in frame.planes]
    if frame.format.is_planar:
        samples = np.array([np.frombuffer(plane, dtype, frame.samples) for plane in planes])
    else:
        samples = np.frombuffer(planes[0], dtype, frame.samples * channels).reshape(-1, channels).T
    if dtype.kind == "f":
        samples = without_damage(samples).astype(np.float32, "C", copy=False)
    else:
        samples = samples.astype(np.float32, "C")
        samples *= 2.0 ** (1 - frame.format.bits)
        if dtype.kind == "u":
            samples -= 1
    return Block(samples, frame.sample_rate, frame.layout)


def resample(blocks: Iterable[Block], rate: int, channels: int) -> Iterator[np.ndarray]:
    """Arrays of [time, channels] at one rate, from blocks whose rate may change."""
    for source_rate, run in groupby(blocks, lambda block: block.rate):
        if source_rate == rate:
            yield from (block.samples.T for block in run)
            continue
        resampler = soxr.ResampleStream(source_rate, rate, channels, quality="MQ")
        for block in run:
            yield resampler.resample_chunk(block.samples.T)
        yield resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True)
