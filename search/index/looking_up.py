"""Finding hashes in some segments, within a budget of postings."""

import time

import numpy as np

from search.engine.types import Ints, Postings, Words
from search.index.catalogue import Catalogue, Mask
from search.index.segments import Directory

# Directories only estimate how common a hash is, and those that seem rare are often less so.
READ_SHARE = 0.8
READ_SPARE_POSTINGS = 100_000
# Other people's postings must be read to be dropped. They may multiply the work by this much.
MOST_READ_PER_VISIBLE = 4

# A segment, and the ids of the catalogue's recordings: 0 for those that do not count there.
Source = tuple[Directory, Ints]


def look_up(
    catalogue: Catalogue,
    sources: list[Source],
    shown_s: float,
    hashes: Words,
    budget: int,
    deadline: float,
) -> Postings:
    """`shown_s` is the length of the recordings that count."""
    hashes = hashes.astype(np.uint32, copy=False)
    dilution = min(max(catalogue.seconds / max(shown_s, 1), 1), MOST_READ_PER_VISIBLE)
    allowed = int(budget * dilution * READ_SHARE) + READ_SPARE_POSTINGS
    chosen = _worth_reading([directory for directory, _ in sources], hashes, allowed)
    pieces: list[list[np.ndarray]] = [[*(np.empty(0, np.int64),) * 3, np.empty(0, np.uint8)]]
    is_late = False
    for found, ids in (
        (found, ids) for each, ids in sources for found in each.find(hashes[chosen])
    ):
        pieces.append(catalogue.placed(found, chosen, ids))
        if is_late := time.monotonic() > deadline:
            break
    return within_budget(pieces, budget, is_late)


def within_budget(pieces: list[list[np.ndarray]], budget: int, cut_short: bool) -> Postings:
    """Join pieces of the columns of `Postings`, leaving out the commonest hashes if need be."""
    columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
    if len(columns[0]) > budget:
        kept = _rarest(np.bincount(columns[0]), budget).take(columns[0])
        columns = [column[kept] for column in columns]
    asked, recordings, frames, details = columns
    return Postings(asked, recordings, frames, cut_short, details)


def _worth_reading(directories: list[Directory], hashes: Words, allowed: int) -> Ints:
    """Which hashes to read: all but those too common to have a chance within the budget."""
    if sum(len(each.first_hashes) * each.entries_per_row for each in directories) <= allowed:
        return np.arange(len(hashes))
    estimates = np.sum([directory.estimate(hashes) for directory in directories], axis=0)
    return np.flatnonzero(_rarest(estimates, allowed))


def _rarest(counts: Ints, budget: int) -> Mask:
    """Which counts fit in the budget, taking the smallest first."""
    if counts.sum() <= budget:
        return np.ones(len(counts), bool)
    order = np.argsort(counts, kind="stable")
    kept = np.empty(len(counts), bool)
    kept[order] = np.cumsum(counts[order]) <= budget
    return kept
