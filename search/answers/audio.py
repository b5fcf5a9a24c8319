"""The file that is searched with."""

from collections.abc import Callable, Generator
from contextlib import suppress

from library.errors import Refusal
from library.media.decode import decode, duration_s
from library.media.downmix import Mixer, to_mono
from library.media.limits import MAX_DURATION_S
from library.media.source import Source
from search.engine.parameters import SAMPLE_RATE
from search.engine.types import Floats


class Audio:
    """A file's samples, counted as they are read."""

    def __init__(
        self,
        source: Source,
        progress: Callable[[float], None] | None = None,
        max_duration_s: float = MAX_DURATION_S,
    ) -> None:
        self._source, self._progress, self._limit_s = source, progress, max_duration_s
        self.read_s, self._has_ended = 0.0, False

    def blocks(self, mix: Mixer = to_mono) -> Generator[Floats]:
        """From the start, each time it is called."""
        at_s = 0.0
        for block in decode(self._source, SAMPLE_RATE, max_duration_s=self._limit_s, mix=mix):
            at_s += len(block) / SAMPLE_RATE
            self.read_s = max(self.read_s, at_s)
            if self._progress:
                self._progress(self.read_s)
            yield block
        self._has_ended = True

    def duration_s(self) -> float:
        """Of a file that was not read to its end, the header or the packets are believed."""
        if not self._has_ended:
            with suppress(Refusal):
                return max(duration_s(self._source, self._limit_s), self.read_s)
        return self.read_s
