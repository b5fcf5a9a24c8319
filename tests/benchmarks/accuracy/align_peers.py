"""Answer the cases of `tapes` with another program, in the form that `tapes score` reads.

    python -m tests.benchmarks align_peers PEER PYTHON OUT > ANSWERS.jsonl

PYTHON belongs to an environment of its own, where PEER is installed. Each peer runs with its
defaults, and gives a file one offset against the reference.
"""

import json
import subprocess
from pathlib import Path

import soundfile

from tests.benchmarks.arguments import parser_for

# Each prints the reference's time at the other file's start, or None.
PROGRAMS = {
    "audio-offset-finder": """
import sys
from audio_offset_finder.audio_offset_finder import find_offset_between_files
print(find_offset_between_files(*sys.argv[1:])["time_offset"])
""",
    "audalign": """
import os, sys, audalign
recognizer = audalign.FingerprintRecognizer()
recognizer.config.multiprocessing = False
shifts = audalign.align_files(*sys.argv[1:], recognizer=recognizer) or {}
reference, other = (shifts.get(os.path.basename(name)) for name in sys.argv[1:])
print(None if None in (reference, other) else other - reference)
""",
}


def main():
    parser = parser_for(__doc__)
    parser.add_argument("peer", choices=PROGRAMS)
    parser.add_argument("python", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    for other in sorted(args.out.glob("*/other-*.flac")):
        files = other.with_name("reference.flac"), other
        command = [args.python, "-c", PROGRAMS[args.peer], *files]
        answer, stretches = subprocess.check_output(command, text=True).splitlines()[-1], []
        if answer != "None":
            offset_s, end_s = float(answer), soundfile.info(other).duration
            stretches = [{"points": [[0, offset_s], [end_s, offset_s + end_s]]}]
        print(json.dumps({"file": str(other), "stretches": stretches}), flush=True)
