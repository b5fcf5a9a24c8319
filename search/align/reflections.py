"""A path follows whichever reflection it met first. This moves all paths to the same one."""

from dataclasses import replace

import numpy as np

from search.align import responses
from search.align.signals import RATE
from search.align.tracking import Path

# The agreement of two paths' mean responses, from 0 to 1, above which they are of one room.
SAME_ROOM = 0.3


def on_one_reflection(parts: list[Path]) -> list[Path]:
    """The longest part's strongest arrival is taken for the direct sound."""
    if not parts:
        return []
    main = max(parts, key=lambda part: len(part.file_s)).response
    main = responses.centred(main, _strongest_lag(main))
    moved = []
    for part in parts:
        fits = responses.agreement(part.response, main)
        if fits.max() > SAME_ROOM * np.linalg.norm(main) * np.linalg.norm(part.response):
            lag = responses.peak_lag(fits, int(fits.argmax()))
        else:
            lag = _strongest_lag(part.response)
        response = responses.centred(part.response, lag)
        moved.append(replace(part, reference_s=part.reference_s + lag / RATE, response=response))
    return moved


def _strongest_lag(response: np.ndarray) -> float:
    """One microphone may be wired the other way round."""
    near = int(np.abs(response).argmax())
    return responses.peak_lag(response * np.sign(response[near]), near)
