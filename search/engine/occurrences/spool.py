"""Ended occurrences wait on disk until the recording ends: their steps take megabytes an hour."""

import mmap
from collections.abc import Iterable
from typing import IO

import numpy as np

from search.engine.matches import Match
from search.engine.occurrences.steps import STEP, Occurrence


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._places: list[tuple[Match, slice, slice]] = []

    def put(self, occurrences: Iterable[Occurrence]) -> None:
        for match, heard, laid in occurrences:
            self._places.append((match, self._write(heard), self._write(laid)))

    def occurrences(self) -> list[Occurrence]:
        """Their steps are mapped, so the system keeps in memory only what it has room for."""
        self._file.flush()
        size = self._file.tell()
        data = mmap.mmap(self._file.fileno(), size, access=mmap.ACCESS_READ) if size else b""
        steps = np.frombuffer(data, STEP)
        return [Occurrence(match, steps[heard], steps[laid]) for match, heard, laid in self._places]

    def _write(self, steps: np.ndarray) -> slice:
        start = self._file.tell() // STEP.itemsize
        self._file.write(steps.tobytes())
        return slice(start, start + len(steps))
