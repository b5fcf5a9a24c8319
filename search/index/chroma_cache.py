"""This machine's copy of the chroma bits: one file, mapped and shared by all its processes.

A recording's bits lie at its place on the timeline, after a word that holds its stamp. The stamp
is written last, so bits behind the right stamp are whole and are that recording's. Processes
need no lock, since they all write the same bytes to the same places.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from django.conf import settings
from numpy.typing import NDArray

from search.engine.types import ChromaBlock, Words
from search.index.layout import BLOCK_CHROMA_WORDS
from search.index.tables import CHROMA

WORD_BYTES = 4
FETCH_RECORDINGS = 64
LONGEST_GAP_WORDS = 4096  # scanning a gap this long costs less than starting a new block
SPARE_BYTES = 2**24


def path() -> Path:
    return settings.CACHE_DIR / "chroma.bits"


def blocks(recordings: NDArray[np.void]) -> Iterator[ChromaBlock]:
    """The bits of some of the catalogue's recordings, fetching those that the file lacks."""
    recordings = recordings[recordings["chroma_words"] > 0]
    if not len(recordings):
        return
    with os.fdopen(os.open(path(), os.O_RDWR | os.O_CREAT, 0o600), "r+b") as file:
        bits = _map(file)
        if not (cached := _cached(bits, recordings)).all():
            _fill(file, recordings[~cached])
            bits = _map(file)
            cached = _cached(bits, recordings)  # all but those deleted meanwhile
    recordings = recordings[cached]
    starts, lengths = recordings["first_block"] * BLOCK_CHROMA_WORDS + 1, recordings["chroma_words"]
    ends = starts + lengths
    breaks = np.flatnonzero(starts[1:] - ends[:-1] > LONGEST_GAP_WORDS) + 1
    for run in np.split(np.arange(len(recordings)), breaks) if len(recordings) else ():
        first, end = starts[run[0]], ends[run[-1]]
        yield ChromaBlock(bits[first:end], recordings["id"][run], starts[run] - first, lengths[run])


def drop_if_mostly_dead(live_blocks: int) -> None:
    """Start the file afresh. Dead stretches become holes in it, which take no space."""
    try:
        used_bytes = path().stat().st_blocks * 512
    except FileNotFoundError:
        return
    if used_bytes > 2 * live_blocks * BLOCK_CHROMA_WORDS * WORD_BYTES + SPARE_BYTES:
        path().unlink(missing_ok=True)


def _map(file: BinaryIO) -> Words:
    words = os.fstat(file.fileno()).st_size // WORD_BYTES
    return np.asarray(np.memmap(file, "<u4", "r", shape=words)) if words else np.zeros(1, "<u4")


def _cached(bits: Words, recordings: NDArray[np.void]) -> NDArray[np.bool_]:
    places = recordings["first_block"] * BLOCK_CHROMA_WORDS
    inside = places + recordings["chroma_words"] < len(bits)
    return inside & (bits.take(places, mode="clip") == recordings["stamp"])


def _fill(file: BinaryIO, recordings: NDArray[np.void]) -> None:
    stamps = dict(recordings[["first_block", "stamp"]].tolist())
    written = []
    for at in range(0, len(recordings), FETCH_RECORDINGS):
        for block, data in CHROMA.get(
            recordings["first_block"][at : at + FETCH_RECORDINGS]
        ).items():
            file.seek((block * BLOCK_CHROMA_WORDS + 1) * WORD_BYTES)
            file.write(data)
            written.append(block)
    file.flush()
    os.fsync(file.fileno())
    for block in written:
        file.seek(block * BLOCK_CHROMA_WORDS * WORD_BYTES)
        file.write(stamps[block].to_bytes(WORD_BYTES, "little"))
    file.flush()
