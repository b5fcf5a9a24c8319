"""Comparing all that is pending, on every core, for the commands."""

import contextlib
import logging
import sys
from collections import deque
from collections.abc import Iterable
from pathlib import Path

from django.db import Error as DatabaseError
from tqdm import tqdm

from library.errors import Refusal
from library.storage import disk
from search import duplicates
from search.indexing.pool import Pool

logger = logging.getLogger(__name__)

POLL_S = 0.25
tqdm.monitor_interval = 0  # Its thread would be running when the workers are forked.


def catch_up(workers: int, paths: Iterable[Path] | None = None, quiet: bool = False) -> None:
    """For these files, or for all. What fails stays pending."""
    wanted = None if paths is None else set(map(disk.encode_path, paths))
    rows = duplicates.pending().values_list("pk", "track__path")
    waiting = deque(pk for pk, path in rows if wanted is None or path in wanted)
    is_hidden = quiet or not waiting or not sys.stderr.isatty()
    bar = tqdm(desc="Looking for duplicates", total=len(waiting), leave=False, disable=is_hidden)
    with bar, contextlib.closing(Pool(_compare, workers)) as pool:
        while waiting or pool.running:
            while waiting and pool.has_room():
                pool.start(waiting.popleft())
            bar.update(len(list(pool.results(POLL_S))))


def _compare(recording_id: int) -> None:
    try:
        if recording := duplicates.pending().filter(pk=recording_id).first():
            duplicates.compare(recording)
    except (DatabaseError, Refusal) as error:
        logger.error("A track could not be compared with the library: %s", error)
