"""This machine's copy of the chroma bits and sketches: two files, mapped by all its processes.

A recording's words lie at its place on the timeline, after one that holds its stamp. The stamp is
written last, so words behind the right stamp are whole and are that recording's. Processes need
no lock, since they all write the same bytes to the same places.
"""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from django.conf import settings
from numpy.typing import NDArray

from search.engine.parameters import FORMAT_VERSION
from search.engine.types import ChromaBlock, Words
from search.index.formats import deriving
from search.index.layout import BLOCK_CHROMA_WORDS, WORD_BYTES
from search.index.tables import CHROMA

FILES = ("chroma.words", "sketch.words")  # in the order of a row's two halves
SKETCH_HALF = 1
FETCH_RECORDINGS = 64
BATCH_WORDS = 2**20  # 37 hours
LONGEST_GAP_WORDS = 4096  # scanning a gap this long costs less than starting a new block
SPARE_BYTES = 2**24

_maps: dict[int, tuple[tuple[int, int, int], Words]] = {}


def paths() -> list[Path]:
    return [settings.CACHE_DIR / name for name in FILES]


def blocks(recordings: NDArray[np.void]) -> Iterator[ChromaBlock]:
    """The words of some of the catalogue's recordings.

    Those that the files lack come last, fetched a few at a time, so that a scan can stop short.
    """
    recordings = recordings[recordings["chroma_words"] > 0]
    bits, sketch = (_up_to_date(half, recordings[:0]) for half in range(len(FILES)))
    is_cached = _cached(bits, recordings) & _cached(sketch, recordings)
    yield from runs(bits, sketch, recordings[is_cached])
    lacking = recordings[~is_cached]
    batches = lacking["chroma_words"].cumsum() // BATCH_WORDS
    for batch in np.split(lacking, np.flatnonzero(np.diff(batches)) + 1) if len(lacking) else ():
        bits, sketch = (_up_to_date(half, batch) for half in range(len(FILES)))
        # This leaves out only those deleted meanwhile.
        yield from runs(bits, sketch, batch[_cached(bits, batch) & _cached(sketch, batch)])


def runs(bits: Words, sketch: Words, recordings: NDArray[np.void]) -> Iterator[ChromaBlock]:
    """From words that lie as in the files, a block for each run of neighbours."""
    starts, lengths = recordings["first_block"] * BLOCK_CHROMA_WORDS + 1, recordings["chroma_words"]
    ends = starts + lengths
    breaks = np.flatnonzero(starts[1:] - ends[:-1] > LONGEST_GAP_WORDS) + 1
    for run in np.split(np.arange(len(recordings)), breaks) if len(recordings) else ():
        own = slice(starts[run[0]], ends[run[-1]])
        ids = recordings["id"][run]
        yield ChromaBlock(bits[own], ids, starts[run] - own.start, lengths[run], sketch[own])


def unmap() -> None:
    _maps.clear()


def drop() -> None:
    unmap()
    for path in paths():
        path.unlink(missing_ok=True)


def drop_if_mostly_dead(live_blocks: int) -> None:
    """Start the files afresh. Dead stretches become holes in them, which take no space."""
    with contextlib.suppress(FileNotFoundError):
        used_bytes = paths()[0].stat().st_blocks * 512
        if used_bytes > 2 * live_blocks * BLOCK_CHROMA_WORDS * WORD_BYTES + SPARE_BYTES:
            drop()


def _up_to_date(half: int, recordings: NDArray[np.void]) -> Words:
    with os.fdopen(os.open(paths()[half], os.O_RDWR | os.O_CREAT, 0o600), "r+b") as file:
        words = _map(file, half)
        if (cached := _cached(words, recordings)).all():
            return words
        _fill(file, half, recordings[~cached])
        return _map(file, half)


def _map(file: BinaryIO, half: int) -> Words:
    """The last map is kept: a fresh one would cost a scan half as much again, in page faults."""
    status = os.fstat(file.fileno())
    if not (count := status.st_size // WORD_BYTES):
        return np.zeros(1, "<u4")
    which = status.st_dev, status.st_ino, count
    mapped, words = _maps.get(half, (None, None))
    if words is None or mapped != which:
        words = np.asarray(np.memmap(file, "<u4", "r", shape=count))
        _maps[half] = which, words
    return words


def _cached(words: Words, recordings: NDArray[np.void]) -> NDArray[np.bool_]:
    places = recordings["first_block"] * BLOCK_CHROMA_WORDS
    inside = places + recordings["chroma_words"] < len(words)
    return inside & (words.take(places, mode="clip") == recordings["stamp"])


def _fill(file: BinaryIO, half: int, recordings: NDArray[np.void]) -> None:
    stamps = dict(recordings[["first_block", "stamp"]].tolist())
    outdated = recordings[recordings["format_version"] != FORMAT_VERSION]
    to_derive = dict(outdated[["first_block", "blocks"]].tolist()) if half == SKETCH_HALF else {}
    written = []
    for at in range(0, len(recordings), FETCH_RECORDINGS):
        rows = CHROMA.get(recordings["first_block"][at : at + FETCH_RECORDINGS])
        for block, data in rows.items():
            if block in to_derive:
                peaks = deriving.stored_peaks(block, to_derive[block])
                data = deriving.with_new_sketch(data, peaks)
            file.seek((block * BLOCK_CHROMA_WORDS + 1) * WORD_BYTES)
            file.write(np.frombuffer(data, "<u4").reshape(2, -1)[half].data)
            written.append(block)
    file.flush()
    os.fsync(file.fileno())
    for block in written:
        file.seek(block * BLOCK_CHROMA_WORDS * WORD_BYTES)
        file.write(stamps[block].to_bytes(WORD_BYTES, "little"))
    file.flush()
