"""All of a recording's hashes: pairs, which survive noise, and triples, which survive warps."""

import numpy as np

from search.engine import parameters as p
from search.engine.fingerprint.pairs import stored_pairs
from search.engine.fingerprint.triples import stored_triples
from search.engine.types import StoredPeaks, Words


def stored_hashes(peaks: StoredPeaks) -> tuple[Words, Words]:
    """The hashes, and the frame at which each begins."""
    hashes, frames = zip(stored_pairs(peaks), stored_triples(peaks), strict=True)
    return np.concatenate(hashes), np.concatenate(frames)


def last_matches(hashes: Words) -> Words:
    """The highest stored hash that each of these finds.

    A pair finds only itself. A triple finds any value of its lowest byte.
    """
    return hashes | (hashes >= p.FIRST_TRIPLE) * np.uint32(p.DETAIL_CELLS**2 - 1)
