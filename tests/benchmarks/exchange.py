"""The size of a fingerprint file, and the time and memory of exporting and importing it.

    python -m tests.benchmarks.exchange CORPUS [--hours 1000] [--fingerprints FILE]

It times `ingest --skip-duplicates` of the corpus and exports that, unless --fingerprints names such
an export. With --hours, the library is filled up with synthetic tracks: the corpus's own peaks,
each time at another pitch and tempo. Run it on a machine that is doing nothing else.
"""

import argparse
import hashlib
import itertools
import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from tests.benchmarks.scratch import scratch_database
from tests.benchmarks.watching import measured
from tests.site.running import Site


def warped(sound, rng):
    from search.exchange import layout

    pitch, slowness = rng.uniform(0.7, 1.4, 2)
    peaks, bins = sound.peaks.copy(), layout.FINE_BINS
    samples = math.ceil(sound.duration_s * layout.SAMPLE_RATE * slowness)
    peaks["tick"] = peaks["tick"] * slowness
    peaks["fine_bin"] = bins.start + (peaks["fine_bin"] * pitch - bins.start) % (len(bins) - 1)
    chroma = np.resize(sound.chroma, samples // layout.CHROMA_SAMPLES) ^ rng.integers(2**32)
    return replace(sound, duration_s=samples / layout.SAMPLE_RATE, peaks=peaks, chroma=chroma)


def fill(source, target, hours):
    """Copy the file's tracks, add warped ones up to `hours`, and give the seconds of them all."""
    from search.exchange.layout import Entry
    from search.exchange.reader import Reader
    from search.exchange.writer import Writer

    rng = np.random.default_rng(0)
    with source.open("rb") as old, target.open("wb") as new:
        entries, writer, audio_s = list(Reader(old, math.inf).entries()), Writer(new), 0
        for number, (said, sounds) in enumerate(itertools.cycle(entries)):
            if number >= len(entries):
                if audio_s >= hours * 3600:
                    break
                name = hashlib.sha256(str(number).encode()).hexdigest()
                tags = {"title": f"Filler {number}", "album": f"Album {number // 12}"}
                said = said | {"id": name[:32], "sha256": name, "tags": tags}
                sounds = [warped(sound, rng) for sound in sounds]
            writer.add(Entry(said, sounds))
            audio_s += sounds[0].duration_s
        writer.finish()
    return audio_s


def report(what, audio_s, run):
    speed = audio_s / run.took_s
    print(f"{what}: {run.took_s:.1f} s, {speed:,.0f} times real time, {run.most_mb:.0f} MB")
    return speed


def new_site(folder):
    site = Site(folder)
    site.run("verify")  # makes the empty library
    return site


def main(folder, corpus, hours, real):
    ingest = None
    if not real:
        real, first = folder / "real.afp", new_site(folder / "first")
        ingest = measured(first, "ingest", "--skip-duplicates", corpus / "library")
        first.run("export_fingerprints", real)
    sent, back, site = folder / "sent.afp", folder / "back.afp", new_site(folder / "second")
    with scratch_database():
        real_s = fill(real, sent, 0)
        audio_s = fill(real, sent, hours)
    print(f"The corpus takes {real.stat().st_size / real_s:.0f} bytes for a second of audio")
    print(f"{audio_s / 3600:,.1f} hours take {sent.stat().st_size / 2**20:,.1f} MB")
    speed = report("import", audio_s, measured(site, "import_fingerprints", sent))
    report("the same again", audio_s, measured(site, "import_fingerprints", sent))
    report("export", audio_s, measured(site, "export_fingerprints", back))
    assert back.stat().st_size >= 0.99 * sent.stat().st_size
    if ingest:
        print(f"import is {speed / report('ingest', real_s, ingest):.1f} times as fast as that")
    with sent.open("r+b") as file:
        file.seek(sent.stat().st_size // 2)
        file.write(b"changed")
    run = measured(site, "import_fingerprints", sent, check=False)
    assert "checksum" in run.output
    print(f"A changed file is refused in {run.took_s:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--hours", type=float, default=0)
    parser.add_argument("--fingerprints", type=lambda name: Path(name).resolve())
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), args.corpus.resolve(), args.hours, args.fingerprints)
