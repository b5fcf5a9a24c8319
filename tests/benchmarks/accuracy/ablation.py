"""Score a folder of clips, and again without the tracks' audio or without each pass.

    python -m tests.benchmarks ablation CLIPS [--passes] [--hours H] [--answers FILE]

It searches the library that AUDIOFP_DATA_DIR names. Times are processor time, and include decoding.
Only the clips whose search used a part are searched again without it, and for a pass only those
that got a match. `--hours` gives the search the thresholds of a library of that size, but not the
chance matches that such a library would put ahead of the right one.
"""

# ruff: noqa: E402 (Django must be set up before the models are imported)

import json
import os
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import NamedTuple
from unittest.mock import patch

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "audiofp_site.settings")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import django

django.setup()

from search import index
from search.engine import passes
from search.engine import search as engine
from search.identify import identify
from search.index.reading import DatabaseIndex
from tests.benchmarks.accuracy import score
from tests.benchmarks.arguments import parser_for

NAMES = {stage.how: stage.name for stage in passes.STAGES}
TIMED_CLIP_S = 5


class Searched(NamedTuple):
    truth: dict
    answer: dict
    used: set[str]
    milliseconds: float


def search(clips, truth, without=None):
    used, run_pass, samples = set(), engine.run_pass, DatabaseIndex.samples

    def noting_pass(query, reader, how, *arguments):
        used.add(NAMES[how])
        return ([], False) if NAMES[how] == without else run_pass(query, reader, how, *arguments)

    def noting_audio(*arguments):
        used.add("audio")
        return None if without == "audio" else samples(*arguments)

    with (
        patch.object(engine, "run_pass", noting_pass),
        patch.object(DatabaseIndex, "samples", noting_audio),
    ):
        started = time.process_time()
        answer = identify(clips / truth["clip"], query=truth["clip"], user=None)
        return Searched(truth, answer, used, 1000 * (time.process_time() - started))


def counts(results):
    return score.tally(
        (r.truth["clip"], score.verdict(r.truth, r.answer, score.TWINS)) for r in results
    )


def report(title, results):
    print(f"{title}\n{score.table(counts(results))}")
    timed = [each for each in results if round(each.answer["duration"]) == TIMED_CLIP_S]
    for word, is_found in (("found", True), ("unknown", False)):
        if times := [r.milliseconds for r in timed if bool(r.answer["matches"]) == is_found]:
            print(f"{TIMED_CLIP_S} s, {word}: median {median(times):.1f} ms of {len(times)}")


def main():
    parser = parser_for(__doc__)
    parser.add_argument("clips", type=Path)
    parser.add_argument("--passes", action="store_true", help="also leave out each pass in turn")
    parser.add_argument("--hours", type=float)
    parser.add_argument("--answers", type=Path, help="write the whole engine's answers here")
    args = parser.parse_args()
    index.prepare()
    with ExitStack() as stack:
        if args.hours:
            stack.enter_context(patch.object(DatabaseIndex, "seconds", lambda _: args.hours * 3600))
        results = [search(args.clips, t) for t in score.read_lines(args.clips / "truth.jsonl")]
        if args.answers:
            args.answers.write_text("".join(json.dumps(each.answer) + "\n" for each in results))

        def without(part):
            return [
                search(args.clips, each.truth, part)
                if part in each.used and (part == "audio" or each.answer["matches"])
                else each
                for each in results
            ]

        report("With the audio", results)
        report("Without it", without("audio"))
        for name in dict.fromkeys(NAMES.values()) if args.passes else ():
            lost = counts(results)["all"]["found"] - counts(without(name))["all"]["found"]
            print(f"Without the pass {name}: {lost} fewer found", flush=True)
