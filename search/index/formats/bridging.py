"""How a search finds the recordings that a rebuild has not reached.

The last of them get postings in this process's memory. The rest are found by their old postings,
if this format has kept those hashes. If it has not, the search takes the rebuild that far first.
"""

import logging
import threading
from dataclasses import dataclass

import numpy as np

from library.errors import Refusal
from search.engine.parameters import FIRST_TRIPLE, FORMAT_VERSION
from search.engine.types import Ints, Words
from search.index import layout, rows
from search.index.catalogue import Catalogue, Mask
from search.index.directories import Directories
from search.index.formats import deriving, rebuilding
from search.index.segments import Directory, RowsGone

logger = logging.getLogger(__name__)

MOST_DERIVED_S = 50 * 3600  # about 80 MB of postings
SAMPLE_POSTINGS = 5000  # about a minute's


@dataclass(frozen=True)
class DerivedDirectory(Directory):
    """A segment whose rows are in memory."""

    held: Words
    places: frozenset[tuple[int, int]]  # the first block and the stamp of each of its recordings

    def read(self, numbers: Ints) -> Words:
        return self.held[numbers]


class Bridge:
    """What one process holds while there are outdated recordings."""

    def __init__(self, directories: Directories) -> None:
        self._directories = directories
        self._derived: DerivedDirectory | None = None
        self._lock = threading.Lock()

    def reaches_all(self, catalogue: Catalogue) -> bool:
        if not catalogue.outdated.any():
            return True
        beyond = catalogue.recordings[catalogue.outdated & ~_last_outdated(catalogue)]
        if not len(beyond):
            return True
        distances = np.abs(np.log1p(beyond["postings"]) - np.log(SAMPLE_POSTINGS))
        try:
            return self._keeps_hashes(beyond[distances.argmin()])
        except RowsGone:  # A rebuild is under way, and has just passed it.
            return False

    def span(self, catalogue: Catalogue) -> tuple[DerivedDirectory | None, Mask]:
        """Postings in memory, and which of the catalogue's recordings they stand for."""
        if not catalogue.outdated.any():
            self._derived = None
            return None, catalogue.outdated
        chosen = _last_outdated(catalogue)
        places = frozenset(catalogue.recordings[chosen][["first_block", "stamp"]].tolist())
        with self._lock:
            derived = self._derived
            if derived is None or not places <= derived.places:
                logger.info(
                    "Tracks that await `rebuild` (%d) are searched the slow way",
                    catalogue.outdated.sum(),
                )
                derived = self._derived = _derive(catalogue.recordings[chosen], places)
        return derived, chosen

    def _keeps_hashes(self, recording: np.void) -> bool:
        """Whether all the postings that were stored for it are still among this format's."""
        first_block, blocks = int(recording["first_block"]), int(recording["blocks"])
        entries = deriving.entries(deriving.stored_peaks(first_block, blocks), 0, blocks)
        hashes = np.unique(layout.hashes_of(entries))
        hashes = hashes[hashes < FIRST_TRIPLE]
        kept = 0
        for directory in self._directories.current():
            for found in (
                directory.find(hashes) if directory.format_version != FORMAT_VERSION else ()
            ):
                frames = found.positions - first_block * layout.BLOCK_FRAMES
                own = (frames >= 0) & (frames < blocks * layout.BLOCK_FRAMES)
                kept += np.isin(layout.pack(hashes[found.which], frames)[own], entries).sum()
        return kept >= recording["postings"]


def rebuild_until_in_reach() -> bool:
    """Say whether that could be done."""
    try:
        for _ in rebuilding.rebuild():
            if rebuilding.backlog().seconds <= MOST_DERIVED_S:
                break
    except Refusal as refusal:
        logger.error("Searches may miss some tracks. %s", refusal)
        return False
    return True


def _last_outdated(catalogue: Catalogue) -> Mask:
    """The rebuild comes to these last, so what is derived of them is of use the longest."""
    recordings, outdated = catalogue.recordings, catalogue.outdated
    durations_s = recordings["duration_s"] * outdated
    end_block = (recordings["first_block"] + recordings["blocks"]).max(initial=0, where=outdated)
    is_near = end_block - recordings["first_block"] <= layout.LONGEST_SEGMENT_BLOCKS
    return outdated & is_near & (durations_s[::-1].cumsum()[::-1] <= MOST_DERIVED_S)


def _derive(recordings: np.ndarray, places: frozenset[tuple[int, int]]) -> DerivedDirectory:
    origin = int(recordings["first_block"][0]) if len(recordings) else 0
    parts = [
        deriving.entries(deriving.stored_peaks(first_block, blocks), first_block - origin, blocks)
        for first_block, blocks in recordings[["first_block", "blocks"]].tolist()
    ]
    held = rows.encode(deriving.in_order(parts), origin)
    return DerivedDirectory(0, rows.first_hashes(held), FORMAT_VERSION, held, places)
