"""Parts of a file as lossless stereo, which browsers play and which can become tracks."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from typing import IO

import numpy as np
import soundfile

from library.media.blocks import resample
from library.media.convert import RATE
from library.media.decode import read_blocks
from library.media.downmix import to_stereo
from library.media.source import Source, open_source
from search.spans import Span


def as_flacs(
    source: Source, spans: Sequence[Span], limit_s: float, pulse: Callable[[], object]
) -> Iterator[IO[bytes]]:
    """The file is decoded once, so the spans are in order. Each result lasts until the next."""
    with open_source(source) as file:
        blocks = resample(map(to_stereo, read_blocks(file, limit_s)), RATE, 2)
        block: np.ndarray | None = np.zeros((0, 2), np.float32)
        at = 0  # the block's first sample
        for span in spans:
            start, stop = round(span.start * RATE), round(span.end * RATE)
            with tempfile.TemporaryFile() as excerpt:
                with soundfile.SoundFile(excerpt, "w", RATE, 2, format="FLAC") as flac:
                    while block is not None:
                        flac.write(block[max(start - at, 0) : max(stop - at, 0)].clip(-1, 1))
                        if at + len(block) >= stop:
                            break
                        pulse()
                        at, block = at + len(block), next(blocks, None)
                yield excerpt
