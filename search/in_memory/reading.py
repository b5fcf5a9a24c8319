"""From a file to a track in memory: what `search.indexing` does for the database."""

import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from library.describing import describe
from library.describing.chapters import BAD_SHEET
from library.describing.surroundings import Surroundings
from library.describing.trees import LocalTree, Version
from library.errors import Refusal
from library.media.decode import decode
from library.media.excerpts import excerpt_in_time
from library.media.limits import MAX_DURATION_S, MAX_TAG_CHARACTERS
from library.media.sound_tracks import list_sound_tracks
from library.media.source import Source
from library.text import clean
from search.afp import descriptions
from search.afp.layout import MOST_SOUND_TRACKS
from search.engine.fingerprint import fingerprint
from search.engine.memory import ReadAudio, from_samples
from search.engine.parameters import SAMPLE_RATE
from search.engine.types import Fingerprint, Floats
from search.in_memory.track import MemoryTrack

DETAILS = (*descriptions.TEXT_TAGS, *descriptions.NUMBER_TAGS)
# Half the memory of float32, and precise enough for comparing waveforms.
KEPT_SAMPLE = np.finfo(np.float16)


def checked_details(details: Mapping[str, Any]) -> dict[str, Any]:
    """So that a fingerprint file can hold them. None leaves the file's tag as it is."""
    if unknown := details.keys() - DETAILS:
        raise Refusal("invalid", f"A track has no “{min(unknown)}”. It has {', '.join(DETAILS)}.")
    given = {name: value for name, value in details.items() if value is not None}
    try:
        checked = descriptions.checked_tags(given)
    except Refusal as refusal:
        raise Refusal(
            "invalid", f"The details cannot be used: {refusal.message.rpartition(': ')[2]}"
        ) from None
    return {name: checked.get(name, "") for name in given}


def read(
    source: Source,
    filename: str,
    sha256: str = "",
    *,
    code_page: str = "",
    limit_s: float = MAX_DURATION_S,
) -> MemoryTrack:
    """Raises `Refusal` if the main sound track cannot be read."""
    if isinstance(source, Path):
        path = source.parent.resolve() / source.name
        info = describe(source, path, Surroundings(path.parent, LocalTree(code_page)), code_page)
    else:
        info = describe(source, PurePath(filename), None, code_page)
    listed = list_sound_tracks(source)[:MOST_SOUND_TRACKS]
    listed = listed if len(listed) > 1 else []
    prints, audio, lost = {}, {}, []
    for place in range(len(listed) or 1):
        try:
            prints[place], audio[place] = _sound(source, place, limit_s)
        except Refusal as refusal:
            if not place:
                raise
            lost.append(f"Sound track {listed[place]['number']} cannot be searched. {refusal}")
    description = {
        "id": secrets.token_hex(16),
        "sha256": sha256,
        "filename": clean(filename, MAX_TAG_CHARACTERS),
        "tags": dict(info.tags),
        "chapters": [each for each in info.chapters if each["start"] < prints[0].duration_s],
        "sound_tracks": listed,
    }
    warnings = {BAD_SHEET: info.sheet_problem, "sound_lost": " ".join(lost)}
    return MemoryTrack(
        description, prints, audio, {k: text for k, text in warnings.items() if text}
    )


def _sound(source: Source, place: int, limit_s: float) -> tuple[Fingerprint, ReadAudio]:
    """A second opinion needs the sound again. A path is read again, and any other sound is kept."""
    blocks = decode(source, SAMPLE_RATE, max_duration_s=limit_s, sound_track=place)
    if isinstance(source, Path):
        opener = partial(_unchanged, source.absolute(), LocalTree().version(source))
        return fingerprint(blocks), partial(excerpt_in_time, opener, SAMPLE_RATE, place)
    kept: list[np.ndarray] = []

    def keeping(blocks: Iterable[Floats]) -> Iterator[Floats]:
        for block in blocks:
            kept.append(block.clip(KEPT_SAMPLE.min, KEPT_SAMPLE.max).astype(KEPT_SAMPLE.dtype))
            yield block

    return fingerprint(keeping(blocks)), from_samples(np.concatenate(kept))


def _unchanged(path: Path, version: Version | None) -> nullcontext[Path]:
    """Scripts often write one temporary file again and again."""
    if LocalTree().version(path) != version:
        raise Refusal("missing_file", "Another file has taken this one's place.")
    return nullcontext(path)
