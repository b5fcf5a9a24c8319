"""Where a stretch begins and ends."""

import numpy as np
from scipy import fft

from search.align import responses
from search.align.curves import Curve
from search.align.responses import LAGS, MIDDLE
from search.align.results import Span
from search.align.signals import FRAME_S, RATE, Signal
from search.align.tracking import MEASURED_STEPS, Path

INWARD_S, OUTWARD_S = 3, 1.5
OUTWARD_IN_A_ROOM_S = 6  # Another speaker may have had a short last word.
OVERSAMPLING = 8
SPEED_OVER_S = 4
HEARD_SHARE = 0.4  # of the agreement inside the stretch
QUIET_BELOW_USUAL = 10 ** (-20 / 10)
USUAL_QUANTILE, USUAL_FRAMES = 0.75, 2000
LONGEST_SOUND_IN_QUIET_S = 1.5


def find(file: Signal, reference: Signal, curve: Curve, path: Path, direction: int) -> float:
    """The file's time of the path's start (-1) or end (1), far finer than its steps."""
    last_s = float(path.file_s[-1 if direction > 0 else 0])
    inward_s = min(INWARD_S, float(np.ptp(path.file_s)))
    outward_s = OUTWARD_S if path.is_copy else OUTWARD_IN_A_ROOM_S
    start_s, end_s = sorted([last_s - direction * inward_s, last_s + direction * outward_s])
    first, stop = np.rint(curve.at(np.array([start_s, end_s]), SPEED_OVER_S) * RATE).astype(int)
    times_s = curve.inverse().at(np.arange(first, stop) / RATE, SPEED_OVER_S)
    products = _sampled(file, times_s) * _as_heard(reference, first, stop - first, path)
    products, times_s = products[::direction], times_s[::direction]
    inside = products[: round(max(inward_s - 1, 0.5) * RATE)].mean()
    return float(times_s[np.cumsum(products - HEARD_SHARE * max(inside, 0)).argmax()])


def _sampled(signal: Signal, times_s: np.ndarray) -> np.ndarray:
    first = int(times_s[0] * RATE) - 1
    count = fft.next_fast_len(int(times_s[-1] * RATE) + 2 - first, real=True)
    fine = fft.irfft(fft.rfft(signal.white(first, count)), OVERSAMPLING * count)
    return fine.take(np.rint((times_s * RATE - first) * OVERSAMPLING).astype(int), mode="clip")


def _as_heard(reference: Signal, first: int, count: int, path: Path) -> np.ndarray:
    """The reference through the path's room."""
    length = fft.next_fast_len(count + LAGS, real=True)
    room = fft.rfft(
        responses.denoised(path.response, 1 / min(len(path.file_s), MEASURED_STEPS)), length
    )
    return fft.irfft(fft.rfft(reference.white(first - MIDDLE, length)) * room.conj(), length)[
        :count
    ]


def is_quiet(file: Signal, reference: Signal, curve: Curve, span: Span) -> bool:
    """Whether one or the other is silent all through this part of the file.

    Then nothing speaks against the curve going on there.
    """
    return sounding_s(file, reference, curve, span, QUIET_BELOW_USUAL) <= LONGEST_SOUND_IN_QUIET_S


def sounding_s(file: Signal, reference: Signal, curve: Curve, span: Span, share: float) -> float:
    """For how much of this part of the file both have more than a share of their usual power."""
    file_s = np.arange(*span, FRAME_S)
    measured = np.linspace(*curve.span, USUAL_FRAMES)
    both_sound = _sounds(file, file_s, measured, share)
    both_sound &= _sounds(reference, curve.at(file_s), curve.at(measured), share)
    return float(both_sound.sum() * FRAME_S)


def _sounds(
    signal: Signal, times_s: np.ndarray, usual_times_s: np.ndarray, share: float
) -> np.ndarray:
    frames, usual_frames = (
        np.rint(each / FRAME_S).astype(int) for each in (times_s, usual_times_s)
    )
    power = signal.power(-1, signal.frames + 2)  # with silence before and after
    usual = np.quantile(power.take(usual_frames + 1, mode="clip"), USUAL_QUANTILE)
    return power.take(frames + 1, mode="clip") > share * usual
