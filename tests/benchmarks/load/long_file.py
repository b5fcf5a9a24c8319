"""Index three hours in one file, watch the memory, and search for a clip from near its end.

    python -m tests.benchmarks long_file CORPUS [--hours 3]

The file is the corpus's library, joined.
"""

import json
import resource
import subprocess
import tempfile
from pathlib import Path

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.media import ffmpeg, ffmpeg_command
from tests.site.running import Site

CLIP_BEFORE_END_S = 137.25
RAW = ["-f", "s16le", "-ac", "2", "-ar", "44100"]
BYTES_PER_S = 4 * 44100


def join(files, seconds, long, clip):
    """The clip is cut from the samples that go in, so its place is known exactly."""
    written, clip_at = 0, int((seconds - CLIP_BEFORE_END_S) * 44100) * 4
    encode = ffmpeg_command(*RAW, "-i", "-", "-q:a", 7, "-compression_level", 9, long)
    with subprocess.Popen(encode, stdin=subprocess.PIPE) as encoder:
        for file in files:
            samples = ffmpeg("-i", file, *RAW, "-")
            samples = samples[: seconds * BYTES_PER_S - written]
            if 0 <= clip_at - written < len(samples):
                cut = samples[clip_at - written :][: 5 * BYTES_PER_S]
                ffmpeg(*RAW, "-i", "-", clip, stdin=cut)
            if not (size := encoder.stdin.write(samples)):
                break
            written += size


def main():
    parser = parser_for(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--hours", type=float, default=3)
    args = parser.parse_args()
    seconds = round(args.hours * 3600)
    with tempfile.TemporaryDirectory() as folder:
        long, clip, site = Path(folder, "long.mp3"), Path(folder, "clip.wav"), Site(folder)
        join(sorted((args.corpus / "library").iterdir(), reverse=True), seconds, long, clip)
        before_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        site.run("ingest", long)
        most_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        print(f"The largest process took {most_mb:.0f} MB ({before_mb:.0f} MB before ingest ran)")
        (match,) = json.loads(site.run("identify", "--json", clip).stdout)["matches"]
        print(f"A clip from {seconds - CLIP_BEFORE_END_S} s was placed at {match['offset']} s")
