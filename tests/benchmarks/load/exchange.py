"""The size of a fingerprint file, and the time and memory of exporting and importing it.

    python -m tests.benchmarks exchange CORPUS [--hours 1000]

It times `ingest --skip-duplicates` of the corpus, exports that library, and imports it into a new
one. With --hours, `scale grow` first adds its synthetic filler.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.load.watching import measured
from tests.site.running import Site

# The filler is made only to be searched. It lacks a checksum, and has peaks in its last instant.
COMPLETE_THE_FILLER = """
from django.db.models import F
from django.db.models.functions import SHA256, Now
from search.engine.parameters import FRAME_S
filler = Track.objects.filter(indexed_at=None, status="ready")
Recording.objects.filter(track__in=filler).update(duration_s=F("duration_s") + FRAME_S)
filler.update(indexed_at=Now(), sha256=SHA256("filename"))
"""
SECONDS = "from search import index; print(index.statistics()['seconds'])"


def seconds_in(site):
    return float(site.run("shell", "-v", 0, "-c", SECONDS).stdout)


def report(what, audio_s, run):
    speed = audio_s / run.took_s
    print(f"{what}: {run.took_s:.1f} s, {speed:,.0f} times real time, {run.most_mb:.0f} MB")
    return speed


def run(folder, corpus, hours):
    ours, theirs, file = Site(folder / "ours"), Site(folder / "theirs"), folder / "sent.afp"
    for site in (ours, theirs):
        site.run("rebuild")  # makes the empty library
    ingest = measured(ours, "ingest", "--skip-duplicates", corpus / "library")
    ingest_speed = report("ingest", seconds_in(ours), ingest)
    if hours:
        grow = [sys.executable, "-m", "tests.benchmarks", "scale", "grow", str(hours)]
        subprocess.run(grow, env=ours.env, check=True)
        ours.run("shell", "-c", COMPLETE_THE_FILLER)
    audio_s = seconds_in(ours)

    report("export", audio_s, measured(ours, "export_fingerprints", file))
    size = file.stat().st_size
    print(
        f"{audio_s / 3600:,.1f} hours: {size / 2**20:,.1f} MB, {size / audio_s:.0f} bytes a second"
    )
    speed = report("import", audio_s, measured(theirs, "import_fingerprints", file))
    assert abs(seconds_in(theirs) - audio_s) < 1
    print(f"import is {speed / ingest_speed:.1f} times as fast as ingest")
    report("the same again", audio_s, measured(theirs, "import_fingerprints", file))

    with file.open("r+b") as opened:
        opened.seek(size // 2)
        opened.write(b"changed")
    refusal = measured(theirs, "import_fingerprints", file, check=False)
    assert "checksum" in refusal.output
    print(f"A changed file is refused in {refusal.took_s:.1f} s")


def main():
    parser = parser_for(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--hours", type=float, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        run(Path(name), args.corpus.resolve(), args.hours)
