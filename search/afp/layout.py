"""Version 1 of the fingerprint file. Other people's programs read it, so none of this may change.

Nothing is compressed, so a file cannot stand for more than its own size suggests.
"""

import struct
from typing import Any, NamedTuple

import numpy as np

from library.errors import Refusal
from search.engine.types import Sound

VERSION = 1
SUFFIX = ".afp"
MAGIC, END_MAGIC = b"\x89AFP\r\n\x1a\n", b"\x89AFP-END"

HEAD = struct.Struct("<8sIQ")  # magic, version, when it was made in ms since 1970
TRACK_HEAD = struct.Struct("<IB")  # bytes of its description, how many sounds follow that
SOUND_HEAD = struct.Struct("<BIII")  # sound track, samples, peaks, chroma words
COUNT = struct.Struct("<I")  # of tracks, after the last of them
SEAL = struct.Struct("<32s8s")  # the SHA-256 of all that comes before, and the end's magic

# Time is cut into spans of 256 ticks. Each span has a count of its peaks, which leaves a peak's own
# time one byte.
SPAN_PEAKS = np.dtype("<u2")
PACKED_PEAK = np.dtype([("tick", "u1"), ("fine_bin", "<u2"), ("level", "u1"), ("rank", "u1")])
CHROMA_WORD = np.dtype("<u4")
SAMPLE_RATE = 8000
TICK_SAMPLES = 32
SPAN_TICKS = 256
CHROMA_SAMPLES = 1024
CHROMA_SLACK_WORDS = 2
FINE_BINS = range(512, 31_232)
RANKS = 32

MOST_TRACKS = 1_000_000
MOST_DESCRIPTION_BYTES = 2 * 2**20
MOST_SOUND_TRACKS = 32
MOST_CHAPTERS = 2000
MOST_TRACK_PEAKS = 2**24
MOST_SPAN_PEAKS = 512  # Sound has about 30.
# Peaks of one tick and one rank all get paired, which gives ten times the usual hashes. Sound has
# next to none, so a file that is full of them is made to use up the importer's memory.
SPARE_TIES, PEAKS_PER_TIE = 16, 16


class Entry(NamedTuple):
    """One track of a file."""

    description: dict[str, Any]  # as `descriptions.checked` gives it
    sounds: list[Sound]


def spans_in(samples: int) -> int:
    return samples // (SPAN_TICKS * TICK_SAMPLES) + 1


def damaged(reason: str) -> Refusal:
    return Refusal("damaged_fingerprints", f"The fingerprint file is damaged: {reason}.")


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        message = f"The fingerprint file has {count:,} {what}, and the limit is {limit:,}."
        raise Refusal("over_limit", message)
