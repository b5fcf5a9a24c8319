"""A library in memory."""

import os
import secrets
from collections.abc import Iterable
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any, Self

from audiofp._inputs import Audio, as_errors, opened
from audiofp._results import Answer, Track, id_of
from library.errors import Refusal
from library.media.source import Source, open_source
from search.answers import evidence
from search.answers.scope import Scope
from search.engine.memory import MemoryIndex
from search.engine.types import Fingerprint
from search.in_memory import MemoryLibrary

# A clip in an open file is kept up to this size, to draw the evidence after the file is closed.
MOST_KEPT_BYTES = 2**22


class Index:
    """Tracks that can be searched, with no server, database or settings. Threads may share one."""

    def __init__(self) -> None:
        self._library = MemoryLibrary()

    def __repr__(self) -> str:
        listed = self.tracks()
        hours = sum(track.duration or 0 for track in listed) / 3600
        return f"<Index of {len(listed):,} track{'s' * (len(listed) != 1)}, {hours:,.2f} hours>"

    def __len__(self) -> int:
        return len(self._library.tracks)

    def add(self, audio: Audio, *, filename: str | None = None, **details: Any) -> Track:
        """Fingerprint a track. `details`, such as `title` and `artist`, replace the file's tags.

        If the index holds the same bytes, this returns that track, with the new details.
        """
        with as_errors(), opened(audio) as (name, source):
            return Track._from(self._library.add(source, filename or PurePath(name).name, details))

    def tracks(self) -> list[Track]:
        """In the order in which they were added."""
        return [Track._from(row) for row in self._library.listed()]

    def remove(self, track: Track | int) -> None:
        with as_errors():
            self._library.remove(id_of(track))

    def identify(
        self,
        audio: Audio,
        *,
        all: bool = False,
        everywhere: bool = False,
        whole: bool = False,
        method: str = "auto",
        exclude: Iterable[Track | int] = (),
    ) -> Answer:
        """Search with a clip. The options are those of the command `identify`."""
        with as_errors(), opened(audio) as (name, source):
            scope, view = Scope.of(all, everywhere, whole), self._library.view(map(id_of, exclude))
            answer = Answer._from(view.identify(source, name, method, scope))
            if clip := (answer.matches or answer.related) and _lasting(audio, source):
                for match in (*answer.matches, *answer.related):
                    prints = view.fingerprint_of(match.to_dict())
                    match._attach(partial(_explain, clip, match.to_dict(), prints))
        return answer

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a fingerprint file, which a site can import. It replaces the old one only whole."""
        target = Path(path).expanduser().resolve()
        draft = target.with_name(f".{secrets.token_hex(8)}.part")
        with as_errors():
            try:
                with draft.open("wb") as file:
                    self._library.save(file)
                draft.replace(target)
            except OSError as error:
                message = f"{path} cannot be written: {error.strerror}."
                raise Refusal("unwritable", message) from error
            finally:
                draft.unlink(missing_ok=True)

    @classmethod
    def load(cls, path: str | os.PathLike[str] | bytes | IO[bytes]) -> Self:
        """Read a fingerprint file, from `save` or from a site's export."""
        index = cls()
        with as_errors(), opened(path) as (_, source):
            index._library.load(source)
        return index


def _lasting(audio: Audio, source: Source) -> Audio | None:
    if isinstance(source, Path):
        return source.absolute()
    if not hasattr(audio, "read"):
        return audio
    with open_source(source) as file:
        return file.read(file.size) if file.size <= MOST_KEPT_BYTES else None


def _explain(clip: Audio, found: dict[str, Any], prints: Fingerprint) -> dict[str, Any]:
    with opened(clip) as (_, source):
        return evidence.explain(source, found, MemoryIndex({1: prints}), 1)
