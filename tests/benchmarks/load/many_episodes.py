"""The time that `repeats` takes beside `ingest`, and how its comparing grows with the episodes.

    python -m tests.benchmarks many_episodes FOLDER [--episodes 25 100]

Both commands first run on the files in FOLDER, which must last more than an hour together. Reading
is the same for each file, so only the comparing can grow faster than the episodes. That is then
timed on hour-long episodes that are made of those files' peaks, each transposed and stretched in
its own way. Each has the intro, a sting three times, and four of twenty adverts. All times are
processor time.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from library.media.decode import decode
from search.engine.parameters import FRAME_S, SAMPLE_RATE
from search.repeats import find_repeats
from search.repeats.comparing import cut
from search.repeats.reading import Recording, read
from search.spans import Span
from tests.benchmarks.arguments import parser_for
from tests.benchmarks.load.strangers import stranger, with_planted
from tests.benchmarks.media import duration
from tests.site.running import MANAGE

HOUR_S = 3600
LENGTHS_S = [15, 3, *[30] * 20]


def core_seconds(*arguments):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as data:
        environment = os.environ | {"AUDIOFP_DATA_DIR": data}
        command = [sys.executable, MANAGE, *arguments]
        subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def first_hour(paths):
    def blocks():
        length = 0
        for block in (block for path in paths for block in decode(path, SAMPLE_RATE)):
            yield block
            if (length := length + len(block)) > HOUR_S * SAMPLE_RATE:
                return

    return read("", blocks())


def episode(real, number, rng):
    """With the pieces that it holds, as numbers and starts."""
    peaks = cut(stranger(real.peaks, number), Span(0, HOUR_S))
    ripples = rng.integers(2**64, size=len(real.ripples), dtype=np.uint64)
    pieces = [0, *rng.permutation([1, 1, 1, *rng.choice(range(2, len(LENGTHS_S)), 4, False)])]
    planted = [(piece, 400 * n + rng.integers(9000) * FRAME_S) for n, piece in enumerate(pieces)]
    for piece, at_s in planted:
        span = Span(0, LENGTHS_S[piece]).moved(20 + 160 * piece)
        peaks = with_planted(peaks, cut(real.peaks, span), at_s, span.length_s)
        first, source, frames = (round(s / FRAME_S) for s in (at_s, span.start, span.length_s))
        ripples[first : first + frames] = real.ripples[source : source + frames]
    return Recording(str(number), HOUR_S, peaks, ripples), planted


def compare(real, count):
    rng = np.random.default_rng(1)
    recordings, planted = zip(*(episode(real, n, rng) for n in range(count)), strict=True)
    started = time.process_time()
    pieces = find_repeats(recordings)
    work_s = time.process_time() - started
    intros = max(
        sum(abs(at.start - planted[at.number][0][1]) < 0.25 for at in piece.occurrences)
        for piece in pieces
    )
    memory_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{count} episodes: {work_s:.1f} s, {work_s / count:.2f} s each, {memory_mb:.0f} MB; "
        f"one piece has {intros} of the intros"
    )


def main():
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--episodes", type=int, nargs="+", default=[25, 100])
    arguments = parser.parse_args()
    paths = sorted(arguments.folder.iterdir())
    hours = sum(map(duration, paths)) / HOUR_S
    real = first_hour(paths)  # This also compiles the kernels.
    ingest_s = core_seconds("ingest", "--skip-duplicates", arguments.folder)
    repeats_s = core_seconds("repeats", "--json", arguments.folder)
    print(f"{hours:.1f} hours: ingest {ingest_s:.1f} s, repeats {repeats_s:.1f} s")
    for count in arguments.episodes:
        compare(real, count)
