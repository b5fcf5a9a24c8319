"""Cut real microphone takes into clips of 3, 5 and 10 s, in two folds.

    python -m tests.benchmarks rerecorded SET OUT

SET holds tracks/, takes/ and takes.jsonl. Each line of that gives a `take`, the `filename` of its
track, and the `offset` in the track at which the take starts.

Writes OUT/{a,b}/library and OUT/{a,b}/clips. Each library lacks half of the recorded tracks, so
every clip is to be found in one fold and refused in the other. Give each its own data folder.
"""

import json
import shutil
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.datasets.clips import RATE, RAW, ffmpeg

CUTS_S = {
    "microphone-3s": (3, (0, 3.5, 7)),
    "microphone-5s": (5, (0, 5)),
    "microphone-10s": (10, (0,)),
}


def build(source: Path, out: Path) -> None:
    takes = [json.loads(line) for line in (source / "takes.jsonl").read_text().splitlines()]
    heard = {
        t["take"]: np.frombuffer(ffmpeg("-i", source / "takes" / t["take"], *RAW), "<f4")
        for t in takes
    }
    recorded = sorted({take["filename"] for take in takes})
    for fold, absent in ((out / "a", recorded[1::2]), (out / "b", recorded[::2])):
        shutil.copytree(source / "tracks", fold / "library", ignore=shutil.ignore_patterns(*absent))
        lines = []
        for condition, (seconds, starts) in CUTS_S.items():
            (fold / "clips" / condition).mkdir(parents=True)
            for take in takes:
                for start in starts:
                    if take["offset"] + start < -seconds / 3:  # the music has hardly begun
                        continue
                    name = f"{condition}/{len(lines):04}.wav"
                    audio = heard[take["take"]][round(start * RATE) :][: seconds * RATE]
                    wavfile.write(fold / "clips" / name, RATE, audio)
                    filename = None if take["filename"] in absent else take["filename"]
                    place = {"source": take["take"], "offset": round(take["offset"] + start, 3)}
                    lines.append(json.dumps({"clip": name, "filename": filename, **place}) + "\n")
        (fold / "clips" / "truth.jsonl").write_text("".join(lines))


def main():
    parser = parser_for(__doc__)
    parser.add_argument("set", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    build(args.set, args.out)
