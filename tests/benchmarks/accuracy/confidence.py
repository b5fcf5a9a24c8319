"""Stated confidence against the share that was right, and how well speeds are measured.

    python -m tests.benchmarks confidence CLIPS ANSWERS.jsonl [CLIPS ANSWERS.jsonl ...]

It looks at each answer's first match. A match for a clip from outside the library is wrong.
"""

from collections import defaultdict
from pathlib import Path

from tests.benchmarks.accuracy.score import TWINS, read_lines, verdict
from tests.benchmarks.arguments import parser_for

LEVELS = ("certain", "likely", "possible")
FACTOR_WITHIN = 0.005


def judged(clips, answers):
    """For each clip: its truth, its first match or None, and whether that is right."""
    by_clip = {"/".join(Path(line["query"]).parts[-2:]): line for line in read_lines(answers)}
    for truth in read_lines(clips / "truth.jsonl"):
        answer = by_clip[truth["clip"]]
        is_right = verdict(truth, answer, TWINS) in ("found", "placed")
        yield truth, next(iter(answer["matches"]), None), is_right


def main():
    groups, measured = defaultdict(list), []
    parser = parser_for(__doc__)
    parser.add_argument("paths", nargs="+", type=Path, metavar="CLIPS ANSWERS")
    paths = parser.parse_args().paths
    if len(paths) % 2:
        parser.error("give a file of answers after each folder of clips")
    for clips, answers in zip(paths[::2], paths[1::2], strict=True):
        for truth, match, is_right in judged(clips, answers):
            if not match:
                continue
            for row in (str(clips), "all"):
                groups[row, match["level"]].append((match["confidence"], is_right))
            if is_right and (truth.get("tempo", 1), truth.get("pitch", 1)) != (1, 1):
                errors = [abs(match[name] / truth[name] - 1) for name in ("tempo", "pitch")]
                measured.append(max(errors) <= FACTOR_WITHIN)
    print("| set | " + " | ".join(f"{level}: stated | right" for level in LEVELS) + " |")
    for row in sorted({row for row, _ in groups}, key=lambda row: (len(row), row)):
        cells = []
        for level in LEVELS:
            stated, right = (
                zip(*groups[row, level], strict=True) if groups[row, level] else ((), ())
            )
            cells += [f"{sum(stated) / len(stated):.3f}" if stated else ""]
            cells += [f"{sum(right)} of {len(right)}"]
        print(f"| {row} | " + " | ".join(cells) + " |")
    print(f"Tempo and pitch both within 0.5%: {sum(measured)} of {len(measured)}")
