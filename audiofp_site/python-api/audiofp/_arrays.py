"""An array of samples as a WAV file, so that it is mixed down and resampled as any file is."""

import math
import struct
from typing import IO, Any

import numpy as np

from library.errors import Refusal
from library.media.limits import check_format

HEADER = struct.Struct("<4sI8sIHHIIHH4sI")
PCM, FLOAT = 1, 3
UNKNOWN_SIZE = 2**32 - 1
BLOCK_FRAMES = 2**18
# Wide integers and floats often hold the numbers of a narrower format, so the peak decides.
FULL_SCALES = (2**15, 2**23, 2**31, 2**63)
LOUDEST_FLOAT = 16.0


def write_wave(file: IO[bytes], array: Any, rate: float) -> None:
    samples = _by_frames(array)
    frames, channels = samples.shape
    if not math.isfinite(rate) or rate != round(float(rate)):
        raise Refusal("sample_rate", f"The sample rate must be a whole number, not {rate}.")
    check_format(rate := int(rate), channels)
    code, dtype = (PCM, np.dtype("<i2")) if samples.dtype == np.int16 else (FLOAT, np.dtype("<f4"))
    frame_bytes = channels * dtype.itemsize
    size = frames * frame_bytes
    file.write(
        HEADER.pack(
            *(b"RIFF", min(size + HEADER.size - 8, UNKNOWN_SIZE), b"WAVEfmt ", 16, code, channels),
            *(rate, rate * frame_bytes, frame_bytes, 8 * dtype.itemsize),
            *(b"data", min(size, UNKNOWN_SIZE)),
        )
    )
    zero, full_scale = (0.0, 1.0) if code == PCM else _scale(samples)
    for start in range(0, frames, BLOCK_FRAMES):
        block = samples[start : start + BLOCK_FRAMES]
        if full_scale != 1:
            block = (block.astype(np.float64) - zero) / full_scale
        file.write(block.astype(dtype, copy=False).tobytes())


def _by_frames(array: Any) -> np.ndarray:
    """As [frames, channels]. Sound has fewer channels than frames."""
    try:
        samples = np.asarray(array)
    except (TypeError, ValueError, RuntimeError) as error:
        raise Refusal("invalid", f"The samples are not an array: {error}") from error
    if not samples.size:
        raise Refusal("empty_file", "There are no samples.")
    samples = np.atleast_1d(samples.squeeze())
    if samples.dtype.kind not in "fiu" or samples.ndim > 2:
        raise Refusal(
            "invalid",
            "Samples must be real numbers in one or two dimensions, "
            f"not {samples.dtype} of shape {samples.shape}.",
        )
    if samples.ndim == 1:
        return samples[:, None]
    return samples.T if len(samples) < samples.shape[1] else samples


def _scale(samples: np.ndarray) -> tuple[float, float]:
    """The values that stand for silence and for full scale."""
    kind, half = samples.dtype.kind, 2.0 ** (8 * samples.itemsize - 1)
    if kind == "u" or samples.itemsize == 1:
        return half if kind == "u" else 0.0, half
    if kind == "i":
        peak = max(float(samples.max()), -float(samples.min()))
    else:  # A few damaged samples must not decide.
        some = np.abs(samples[:: len(samples) // BLOCK_FRAMES + 1], dtype=np.float64)
        peak = float(np.quantile(np.nan_to_num(some, posinf=0), 0.999))
        if peak <= LOUDEST_FLOAT:
            return 0.0, 1.0
    return 0.0, float(next((scale for scale in FULL_SCALES if peak <= scale), peak))
