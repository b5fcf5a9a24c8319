"""The loop of the chroma and sketch scans: read the whole library on several cores."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.arrays import largest, ranges, run_starts
from search.engine.shards import Quota, on_each_shard
from search.engine.types import ChromaBlock, Index, Ints, Words

WORDS_AT_ONCE = 2**20
THREADS = min(os.cpu_count() or 1, 4)
TRIAL_S = 0.5  # after this long, a scan predicts from its pace whether it will finish
GROUP = 32  # of this many neighbouring offsets, only the best is kept
SAMPLED_VALUES = 8000  # enough to estimate a quantile
FOUND = np.dtype([(name, np.int64) for name in ("score", "recording", "position", "block", "word")])

# From a stretch of a block's words: some positions in it, and their scores. It is pickled.
Scorer = Callable[[ChromaBlock, int, int], tuple[Ints, Ints]]


class Hit(NamedTuple):
    score: float
    recording: int
    position: int  # in the recording, in the scan's own steps
    bits: Words  # the chroma bits from there on, as many as were asked for


class ScanResult(NamedTuple):
    hits: list[Hit]  # best first
    cut_short: bool


def scan(
    index: Index,
    scores: Scorer,
    steps_per_word: int,
    quota: Quota,
    deadline: float,
    reach: int = 0,
    bits: int = 0,
) -> ScanResult:
    """The best `quota` hits. A position counts for any recording that begins within `reach`.

    A scan that cannot finish by the deadline gives up early, which leaves time for other passes.
    """
    work = partial(_scan_shard, scores, steps_per_word, quota, reach, bits)
    shards, cut_short = on_each_shard(index, work, deadline)
    tables, words, lengths = map(np.concatenate, zip(*shards, strict=True))
    best = np.argsort(-tables[:, 0], kind="stable")[: quota.in_all]
    rows = zip(tables[best].tolist(), words[best], lengths[best].tolist(), strict=True)
    return ScanResult([Hit._make([*row, own[:length]]) for row, own, length in rows], cut_short)


def _scan_shard(
    scores: Scorer,
    steps_per_word: int,
    quota: Quota,
    reach: int,
    bits: int,
    index: Index,
    deadline: float,
) -> tuple[tuple[Ints, Words, Ints], bool]:
    count = quota.of(index)
    best, blocks = np.empty(0, FOUND), []
    words, done, began = index.seconds() / p.CHROMA_HOP_S, 0, time.monotonic()
    pool = ThreadPoolExecutor(THREADS)
    try:
        for block in index.chroma():
            blocks.append(block.bits)
            starts = range(0, len(block.bits), WORDS_AT_ONCE)
            stops = [*starts[1:], len(block.bits)]
            scored = (pool.map if len(starts) > 1 else map)(partial(scores, block), starts, stops)
            for start, stop in zip(starts, stops, strict=False):
                spent_s = time.monotonic() - began
                needed_s = spent_s * (max(words / done, 1) if done and spent_s > TRIAL_S else 1)
                if began + needed_s > deadline:
                    return _as_arrays(best[:0], blocks, bits), True
                floor = best["score"][-1] if len(best) == count else -np.inf
                at, values = _best_of_groups(*next(scored), floor)
                found = _owned(block, at + start * steps_per_word, values, steps_per_word, reach)
                found["block"] = len(blocks) - 1
                best = np.concatenate([best, found])
                best = best.take(np.argsort(-best["score"], kind="stable")[:count])
                done += stop - start
    finally:
        pool.shutdown(cancel_futures=True)
    return _as_arrays(best, blocks, bits), False


def _as_arrays(best: NDArray, blocks: list[Words], bits: int) -> tuple[Ints, Words, Ints]:
    """A row for each hit, its chroma bits, and how many of those there are."""
    words, lengths = np.zeros((len(best), bits), np.uint32), np.zeros(len(best), np.int64)
    for at, (block, word) in enumerate(best[["block", "word"]].tolist() if bits else ()):
        own = blocks[block][word:][:bits]
        words[at, : len(own)], lengths[at] = own, len(own)
    return np.column_stack([best["score"], best["recording"], best["position"]]), words, lengths


def highest(values: NDArray, count: int) -> Ints:
    """The positions of about `count` of the highest values, in ascending order."""
    stride = len(values) // SAMPLED_VALUES + 1
    sample, rank = values[::stride].astype(np.int32), count // stride + 1
    if len(sample) <= rank:
        return np.arange(len(values))
    at = np.flatnonzero(values >= int(np.partition(sample, -rank)[-rank]))
    # In silence or a steady tone all the values are equal, so far too many pass.
    return at if len(at) < 4 * count else np.sort(at[largest(values[at].astype(int), count)])


def _best_of_groups(at: Ints, values: Ints, floor: float) -> tuple[Ints, Ints]:
    at, values = at[values > floor], values[values > floor]
    order = np.lexsort((-values, at // GROUP))
    best = order[run_starts(at[order] // GROUP)]
    return at[best], values[best]


def _owned(block: ChromaBlock, at: Ints, values: Ints, steps_per_word: int, reach: int) -> NDArray:
    """Turn a block's positions into FOUND rows: one for each recording in or within `reach`."""
    firsts = (block.starts + block.lengths).searchsorted(at // steps_per_word, "right")
    stops = block.starts.searchsorted((at + reach) // steps_per_word, "right")
    which, owners = ranges(firsts, stops)
    found = np.empty(len(which), FOUND)
    found["score"], found["recording"] = values[which], block.recordings[owners]
    found["position"] = at[which] - block.starts[owners] * steps_per_word
    found["word"] = at[which] // steps_per_word
    return found
