"""A path follows whichever reflection it met first. This moves all paths to the same one."""

from dataclasses import replace

import numpy as np
from scipy import fft

from search.align import responses
from search.align.responses import LAGS, MIDDLE
from search.align.signals import RATE
from search.align.tracking import Path
from search.engine.whitening import sine_window

# The agreement of two paths' mean responses, from 0 to 1, above which they are of one room. It
# takes more to overrule a direct sound that both show.
SAME_ROOM, SURELY_SAME_ROOM = 0.3, 0.6
# The echoes are the power in this range of lags from the strongest arrival, on one side.
ECHO_LAGS = np.arange(RATE // 100, RATE // 8)
ONE_SIDED_SHARE = 0.15
# The direct sound comes at most this much before the strongest arrival, and is this strong.
EARLY_LAGS, DIRECT_SHARE, DIRECT_OVER_NOISE = RATE // 50, 0.3, 4
OVERSAMPLING = 8  # A peak between two lags looks up to a third lower at both.


def on_one_reflection(parts: list[Path]) -> list[Path]:
    """That is the direct sound, as near as the longest part's response shows it."""
    if not parts:
        return []
    main = max(parts, key=lambda part: len(part.file_s)).response
    main_lag, main_side = _direct_sound(main)
    main = responses.centred(main, main_lag)
    moved = []
    for part in parts:
        lag, side = _direct_sound(part.response)
        least = SURELY_SAME_ROOM if side and side == main_side else SAME_ROOM
        fits = responses.agreement(part.response, main)
        if fits.max() > least * np.linalg.norm(main) * np.linalg.norm(part.response):
            lag = responses.peak_lag(fits, int(fits.argmax()))
        response = responses.centred(part.response, lag)
        moved.append(replace(part, reference_s=part.reference_s + lag / RATE, response=response))
    return moved


def _direct_sound(response: np.ndarray) -> tuple[float, int]:
    """Its lag, and the side of it (-1 or 1) that is free of echoes.

    A reflection may be stronger than the direct sound, but it comes later. Each recording's echoes
    lie on one side of the response. If both have them, the side is 0, and the lag is that of the
    strongest arrival.
    """
    fine = fft.irfft(fft.rfft(response), OVERSAMPLING * LAGS)
    strongest = int(np.abs(fine).argmax())
    # One microphone may be wired the other way round.
    lag = responses.peak_lag(response * np.sign(fine[strongest]), round(strongest / OVERSAMPLING))
    # Without the taper, a peak rings, and its first ripple passes for an earlier arrival.
    spectrum = fft.rfft(responses.centred(response, lag)) * sine_window(MIDDLE + 1)
    envelope = np.abs(fft.ifft(spectrum, LAGS))
    echoes = {side: np.mean(np.square(envelope[MIDDLE + side * ECHO_LAGS])) for side in (-1, 1)}
    early = min(echoes, key=echoes.__getitem__)
    if echoes[early] > ONE_SIDED_SHARE * echoes[-early]:
        return lag, 0
    lags = early * np.arange(EARLY_LAGS, -1, -1)
    rising = envelope[MIDDLE + lags]
    least = max(DIRECT_SHARE * envelope.max(), DIRECT_OVER_NOISE * np.sqrt(echoes[early]))
    peaks = np.flatnonzero((rising[:-1] > least) & (rising[:-1] > rising[1:]))
    return lag + float(lags[peaks[0]] if len(peaks) else 0), early
