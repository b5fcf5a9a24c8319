"""Fingerprints of no audio at all, and ways to compare what indexes answer."""

import secrets

import numpy as np

from library.models import Collection, Track
from search import index
from search.engine.parameters import CHROMA_HOP_S, FIRST_TRIPLE, FRAME_S, HASH_BITS, TICK_S
from search.engine.types import PEAK, Fingerprint

NO_BUDGET = 10**9
# Skewed like music's: some hashes fill many rows, most occur once. Both extremes are among them.
_PAIRS = np.random.default_rng(0).choice(FIRST_TRIPLE - 1, 2500, replace=False) + 1
_TRIPLES = np.random.default_rng(1).choice(2**24 - 2**16 - 1, 2500, replace=False) + 2**16 << 8
HASHES = np.column_stack([_PAIRS, _TRIPLES]).ravel().astype("u4")
HASHES[[2, 3]] = 0, 2**HASH_BITS - 256
ALL_HASHES = np.sort(HASHES)


def fingerprint(seed, seconds=30):
    random = np.random.default_rng(seed)
    peaks = np.zeros(int(30 * seconds), PEAK)
    peaks["tick"] = np.sort(random.integers(0, seconds / TICK_S + 1, len(peaks)))
    peaks["fine_bin"] = random.integers(0, 2**15, len(peaks))
    count = int(80 * seconds)
    hashes = HASHES[(random.random(count) ** 4 * len(HASHES)).astype(int)]
    return Fingerprint(
        duration_s=seconds,
        peaks=peaks,
        hashes=hashes | (hashes >= FIRST_TRIPLE) * random.integers(256, size=count).astype("u4"),
        frames=random.integers(0, seconds / FRAME_S + 1, count).astype("u4"),
        chroma=random.integers(0, 2**32, int(seconds / CHROMA_HOP_S)).astype("u4"),
        sketch=random.integers(0, 2**32, int(seconds / CHROMA_HOP_S)).astype("u4"),
    )


def new_track(collection_name="Shared"):
    collection, _ = Collection.objects.get_or_create(name=collection_name)
    return Track.objects.create(
        collection=collection, title="Made up", sha256=secrets.token_hex(32), status="ready"
    )


def add(*prints, collection_name="Shared"):
    """Store each under a new track, and return them by the id of their recording."""
    return {index.store(new_track(collection_name), each).pk: each for each in prints}


def found(reader, hashes=ALL_HASHES, budget=NO_BUDGET):
    hashes = np.unique(as_asked(hashes))
    return as_rows(reader.lookup(hashes, budget), hashes)


def as_asked(hashes):
    """A triple is looked up without its detail."""
    return np.where(hashes >= FIRST_TRIPLE, hashes >> 8 << 8, hashes)


def as_rows(postings, hashes):
    columns = hashes[postings.asked] | postings.details, postings.recordings, postings.frames
    return sorted(zip(*(column.tolist() for column in columns), strict=True))


def expected(prints, hashes=ALL_HASHES):
    wanted = set(as_asked(hashes).tolist())
    return sorted(
        (value, recording, frame)
        for recording, each in prints.items()
        for value, asked, frame in np.column_stack(
            [each.hashes, as_asked(each.hashes), each.frames]
        ).tolist()
        if asked in wanted
    )


def chroma_of(reader):
    return {
        int(recording): [
            words[start : start + length].tolist() for words in (block.bits, block.sketch)
        ]
        for block in reader.chroma()
        for recording, start, length in zip(
            block.recordings, block.starts, block.lengths, strict=True
        )
        if length
    }


def all_peaks(reader, recording):
    return reader.peaks(np.array([recording]), np.array([0]), np.array([2**32]))[0]


def assert_holds(reader, prints):
    assert found(reader) == expected(prints)
    assert chroma_of(reader) == {
        pk: [each.chroma.tolist(), each.sketch.tolist()] for pk, each in prints.items()
    }
    for recording, each in prints.items():
        assert all_peaks(reader, recording).tolist() == each.peaks.tolist()
