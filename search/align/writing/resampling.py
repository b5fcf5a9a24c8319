"""A recording on the reference's clock, at its own rate and depth and with its own channels."""

from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
import soundfile
import soxr

from library.errors import Refusal
from library.media.blocks import Block, resample
from library.media.decode import read_blocks
from library.media.source import open_source
from search.align.curves import Curve
from search.align.progress import Report
from search.align.results import uncovered
from search.align.writing.originals import Original, Sound

# soxr oversamples, and a cubic joins those samples. Its error is below -90 dB up to 10 kHz.
OVERSAMPLING = 8
BLOCK_SAMPLES = 2**13
LARGEST_WAVE_BYTES = 2**32 - 2**20
SAMPLE_BYTES = {"PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4}
SAME_SPEED_S = 2e-6  # The points are rounded to microseconds.


def write_wave(original: Original, file: IO[bytes], report: Report) -> None:
    """From the reference's zero to the file's end. Where it has no sound, there is silence."""
    sound, curves = original.sound, _without_overlaps(original.curves)
    length = round(max((each.reference_s[-1] for each in curves), default=0) * sound.rate)
    size_bytes = length * sound.channels * SAMPLE_BYTES[sound.subtype]
    kind = "RF64" if size_bytes > LARGEST_WAVE_BYTES else "WAV"
    shape = sound.rate, sound.channels, sound.subtype
    try:
        with (
            open_source(original.source) as source,
            soundfile.SoundFile(file.fileno(), "w", *shape, format=kind, closefd=False) as wave,
        ):
            # It was read once, so it needs no limit but a margin.
            blocks = read_blocks(source, 2 * original.duration_s + 3600)
            samples = resample(_with_channels(blocks, sound.channels), sound.rate, sound.channels)
            end = done = 0
            for start, part in _on_the_clock(samples, curves, sound):
                for silent in range(end, start, BLOCK_SAMPLES):
                    wave.seek(silent)
                    wave.write(np.zeros((min(BLOCK_SAMPLES, start - silent), sound.channels)))
                    report(done / length)
                wave.seek(start)
                wave.write(part)
                end, done = max(end, start + len(part)), done + len(part)
                report(done / length)
    except soundfile.SoundFileError as error:
        reason = f"The aligned copy of {original.name} cannot be written. Is the disk full?"
        raise Refusal("unwritable", reason) from error


def _without_overlaps(curves: list[Curve]) -> list[Curve]:
    """From zero on, in the file's order. Of a passage that is there twice, the longer stretch."""
    kept: list[Curve] = []
    for curve in sorted(curves, key=lambda curve: -np.ptp(curve.file_s)):
        back = curve.inverse()
        taken = [(-np.inf, 0.0), *(each.inverse().span for each in kept)]
        kept += [back.over(*free).inverse() for free in uncovered(back.span, taken, 0.001)]
    return sorted(kept, key=lambda curve: curve.span)


def _with_channels(blocks: Iterable[Block], channels: int) -> Iterator[Block]:
    """A gap's silence has one channel, and a broadcast may change its number."""
    for block in blocks:
        if len(block.samples) == channels:
            yield block
        else:
            yield Block(block.samples[np.arange(channels) % len(block.samples)], block.rate)


def _on_the_clock(
    blocks: Iterable[np.ndarray], curves: list[Curve], sound: Sound
) -> Iterator[tuple[int, np.ndarray]]:
    """Parts of the output, each with the number of its first sample."""
    # A file that does not drift is only moved, so its samples stay as they are.
    drifts = any(np.ptp(each.reference_s - each.file_s) > SAME_SPEED_S for each in curves)
    held = _Window(_oversampled(blocks, sound) if drifts else iter(blocks), sound.channels)
    for back in map(Curve.inverse, curves):
        first, stop = (round(time_s * sound.rate) for time_s in back.span)
        shift = round(float(back.reference_s[0] - back.file_s[0]) * sound.rate)
        for start in range(first, stop, BLOCK_SAMPLES):
            numbers = np.arange(start, min(start + BLOCK_SAMPLES, stop))
            if drifts:
                places = back.at(numbers / sound.rate) * (sound.rate * OVERSAMPLING)
                yield start, _cubic(held, places)
            else:
                yield start, held.take(start + shift, len(numbers))


def _oversampled(blocks: Iterable[np.ndarray], sound: Sound) -> Iterator[np.ndarray]:
    stream = soxr.ResampleStream(sound.rate, OVERSAMPLING * sound.rate, sound.channels)
    for block in blocks:
        yield stream.resample_chunk(block)
    yield stream.resample_chunk(np.zeros((0, sound.channels), np.float32), last=True)


class _Window:
    """Reads a stream of [time, channels] forwards. Outside the stream there is silence."""

    LOOK_BACK = 64 * OVERSAMPLING  # Where two stretches meet, both need the samples there.

    def __init__(self, blocks: Iterator[np.ndarray], channels: int) -> None:
        self._blocks, self._start = blocks, -self.LOOK_BACK
        self._held = np.zeros((self.LOOK_BACK, channels), np.float32)

    def take(self, start: int, count: int) -> np.ndarray:
        while True:
            dropped = min(max(start - self.LOOK_BACK - self._start, 0), len(self._held))
            self._held, self._start = self._held[dropped:], self._start + dropped
            if (missing := start + count - self._start - len(self._held)) <= 0:
                return self._held[start - self._start :][:count]
            if (block := next(self._blocks, None)) is None:
                block = np.zeros((missing, self._held.shape[1]), np.float32)
            self._held = np.concatenate([self._held, block])


def _cubic(window: _Window, places: np.ndarray) -> np.ndarray:
    """Lagrange's interpolation through the four samples around each place."""
    whole = np.floor(places).astype(np.intp)
    x = (places - whole).astype(np.float32)[:, None]
    samples = window.take(whole[0] - 1, whole[-1] - whole[0] + 4)
    a, b, c, d = (samples.take(whole - whole[0] + n, axis=0) for n in range(4))
    return x * (x - 1) / 6 * ((x + 1) * d - (x - 2) * a) + (x + 1) * (x - 2) / 2 * (
        (x - 1) * b - x * c
    )
