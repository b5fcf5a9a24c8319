"""Index three hours in one file, watch the memory, and search for a clip from near its end.

python -m tests.benchmarks.long_file CORPUS
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.site.running import Site

HOURS = 3
CLIP_AT_S = HOURS * 3600 - 137.25
RAW = ["-f", "s16le", "-ac", "2", "-ar", "44100"]
BYTES_PER_S = 4 * 44100


def ffmpeg(*arguments):
    return ["ffmpeg", "-v", "error", *map(str, arguments)]


def join(files, long, clip):
    """The clip is cut from the samples that go in, so its place is known exactly."""
    written, clip_at = 0, int(CLIP_AT_S * 44100) * 4
    encode = ffmpeg(*RAW, "-i", "-", "-q:a", 7, "-compression_level", 9, long)
    with subprocess.Popen(encode, stdin=subprocess.PIPE) as encoder:
        for file in files:
            samples = subprocess.check_output(ffmpeg("-i", file, *RAW, "-"))
            samples = samples[: HOURS * 3600 * BYTES_PER_S - written]
            if 0 <= clip_at - written < len(samples):
                cut = samples[clip_at - written :][: 5 * BYTES_PER_S]
                subprocess.run(ffmpeg(*RAW, "-i", "-", clip), input=cut, check=True)
            if not (size := encoder.stdin.write(samples)):
                break
            written += size


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        long, clip, site = Path(folder, "long.mp3"), Path(folder, "clip.wav"), Site(folder)
        join(sorted(Path(sys.argv[1], "library").iterdir(), reverse=True), long, clip)
        before_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        site.run("ingest", long)
        most_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        print(f"The largest process took {most_mb:.0f} MB ({before_mb:.0f} MB before ingest ran)")
        (match,) = json.loads(site.run("identify", "--json", clip).stdout)["matches"]
        print(f"A clip from {CLIP_AT_S} s was placed at {match['offset']} s")
