"""Where one shard ends and the next begins.

A shard never changes. New tracks become a new shard, and a shard that is too large, too small or
much deleted is replaced by others, which the workers build while it is still searched.
"""

import math
from itertools import pairwise

import numpy as np

from search.cluster.plan import READY, Plan, Shard
from search.index import layout
from search.index.catalogue import Catalogue
from search.index.merging import MOST_DEAD_SHARE, SIZE_RATIO

# Of a worker's even share, and of the usual shard. The gap between them keeps the cut from
# swinging to and fro as a worker comes and goes.
SPLIT_ABOVE, JOIN_BELOW = 1.25, 0.75
CHEAP_S = 10 * 3600  # A shard this small is built in seconds.

Span = tuple[int, int]  # the first block and the end block


def cut(plan: Plan, catalogue: Catalogue, workers: int, most_s: float, is_growing: bool) -> None:
    """While the library `is_growing`, the latest tracks wait until they are worth a shard."""
    sizes, current = _Sizes(catalogue, workers, most_s), plan.current
    spans = [_span(shard) for shard in current]
    tail = (current[-1].end_block if current else 0, sizes.end_block)
    is_tail_due = not is_growing or sizes.of(tail) >= min(sizes.usual_s, CHEAP_S)
    if is_tail_due and all(shard.state == READY for shard in current[-1:]):
        spans.append(tail)
    spans = sizes.split([span for span in spans if sizes.of(span) > 0])
    if all(shard.state == READY for shard in current):
        spans = sizes.joined(spans)

    for shard in current:
        is_stale = sizes.of(_span(shard)) < (1 - MOST_DEAD_SHARE) * shard.seconds
        shard.is_replaced = is_stale or _span(shard) not in spans
    kept = {_span(shard) for shard in plan.current}
    plan.shards += [Shard(*span, sizes.of(span)) for span in spans if span not in kept]


def _span(shard: Shard) -> Span:
    return shard.first_block, shard.end_block


class _Sizes:
    def __init__(self, catalogue: Catalogue, workers: int, most_s: float) -> None:
        self._catalogue = catalogue
        blocks = catalogue.recordings["blocks"]
        self.end_block = int((catalogue.first_blocks + blocks).max(initial=0))
        # A very short sound takes a whole block, and a shard has room for only so many.
        least_s = blocks * most_s / layout.LONGEST_SEGMENT_BLOCKS
        self._before_s = np.append(0, np.maximum(catalogue.durations_s, least_s).cumsum())
        share_s = max(float(self._before_s[-1]) / workers, 1)
        self.usual_s = share_s / math.ceil(share_s / most_s)  # Each worker gets as many.
        self._largest_s = min(most_s, SPLIT_ABOVE * share_s)

    def of(self, span: Span) -> float:
        own = self._catalogue.between(*span)
        return float(self._before_s[own.stop] - self._before_s[own.start])

    def split(self, spans: list[Span]) -> list[Span]:
        """Neighbours that are too large are cut as one, so that two can become three."""
        runs: list[Span] = []
        for span in spans:
            if runs and self._is_too_large(runs[-1]) and self._is_too_large(span):
                span = (runs.pop()[0], span[1])
            runs.append(span)
        return [piece for run in runs for piece in self._pieces(run)]

    def joined(self, spans: list[Span]) -> list[Span]:
        """As with segments, a large shard is not built again for the sake of a few tracks."""
        joined: list[Span] = []
        for span in spans:
            while joined and self._should_join(self.of(joined[-1]), self.of(span)):
                span = (joined.pop()[0], span[1])
            joined.append(span)
        return joined

    def _should_join(self, earlier_s: float, later_s: float) -> bool:
        is_worth_it = earlier_s <= SIZE_RATIO * later_s or earlier_s + later_s <= CHEAP_S
        return is_worth_it and earlier_s + later_s <= JOIN_BELOW * self.usual_s

    def _is_too_large(self, span: Span) -> bool:
        own = self._catalogue.between(*span)
        return own.stop - own.start > 1 and self.of(span) > self._largest_s

    def _pieces(self, span: Span) -> list[Span]:
        if not self._is_too_large(span):
            return [span]
        own, count = self._catalogue.between(*span), max(round(self.of(span) / self.usual_s), 2)
        before_s = self._before_s[own.start : own.stop + 1]
        even_s = np.linspace(before_s[0], before_s[-1], count + 1)[1:-1]
        nearest = np.interp(even_s, before_s, np.arange(own.start, own.stop + 1)).round()
        numbers = np.unique(nearest.astype(int).clip(own.start + 1, own.stop - 1))
        edges = [span[0], *self._catalogue.first_blocks[numbers].tolist(), span[1]]
        return [piece for part in pairwise(edges) for piece in self._pieces(part)]
