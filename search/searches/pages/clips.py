"""The audio that a search keeps for a while, so that its answer can be heard and explained."""

import io
import wave
from contextlib import suppress
from typing import Any, BinaryIO, cast

import numpy as np

from library.errors import Refusal
from library.media.decode import decode
from library.media.probe import probe
from search import identify
from search.models import Search
from search.searches import LONGEST_WITHOUT_A_JOB_S

WAV_RATE = 22050


def opened(search: Search) -> BinaryIO:
    if name := search.clip.name:
        with suppress(FileNotFoundError):
            return cast(BinaryIO, search.clip.storage.open(name))
    raise Refusal("clip_gone", "This clip is no longer kept. Search with it again.")


def playable_type(search: Search) -> str:
    with opened(search) as clip:
        return probe(clip).playable_type


def explain(search: Search, found: dict[str, Any]) -> dict[str, Any]:
    with opened(search) as clip:
        return identify.explain(clip, found, search.user)


def as_wav(search: Search) -> BinaryIO:
    """The clip in a form that every browser plays. Of a long recording, only the start."""
    buffer = io.BytesIO()
    with opened(search) as clip, wave.open(buffer, "wb") as wav:
        wav.setparams((1, 2, WAV_RATE, 0, "NONE", ""))
        for block in decode(clip, WAV_RATE):
            wav.writeframes((np.clip(block, -1, 1) * 32767).astype("<i2").tobytes())
            if wav.getnframes() >= LONGEST_WITHOUT_A_JOB_S * WAV_RATE:
                break
    buffer.seek(0)
    return buffer
