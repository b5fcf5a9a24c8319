"""Score the output of `manage.py identify --json` against the clips' truth.

    python -m tests.benchmarks score CLIPS ANSWERS.jsonl [--misses]

found: the first match names the right track. placed: and its offset is within
0.15 s (music that repeats exactly keeps this below found). wrong: it names
another track. false: a clip from outside the library got a match, or an
unreadable file got no error. A missing answer counts against the product.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from tests.benchmarks.arguments import parser_for

PLACED_WITHIN_S = 0.15
# Library tracks that hold the same recording (model-labelled): either one is right.
TWINS = [
    {"drascula-01-track1.ogg", "drascula-17-track30.ogg"},
    {"warzone2100-01-menu_enhanced.opus", "warzone2100-30-menu.opus"},
]

Line = dict[str, Any]


def read_lines(path: Path) -> list[Line]:
    return [json.loads(line) for line in path.read_text().splitlines()]


def verdict(truth: Line, answer: Line | None, twins: list[set[str]]) -> str:
    best = next(iter((answer or {}).get("matches") or []), None)
    if truth["filename"] is None:
        unexplained = answer is None or (truth.get("error") and not answer.get("error"))
        return "false" if best or unexplained else "rejected"
    if best is None:
        return "missed"
    if best["track"]["filename"] != truth["filename"]:
        return "found" if {best["track"]["filename"], truth["filename"]} in twins else "wrong"
    return "placed" if abs(best["offset"] - truth["offset"]) <= PLACED_WITHIN_S else "found"


def verdicts(clips: Path, answers: Path, twins: list[set[str]]) -> Iterator[tuple[str, str]]:
    by_clip = {"/".join(Path(line["query"]).parts[-2:]): line for line in read_lines(answers)}
    for truth in read_lines(clips / "truth.jsonl"):
        yield truth["clip"], verdict(truth, by_clip.get(truth["clip"]), twins)


def tally(judged: Iterable[tuple[str, str]]) -> dict[str, Counter[str]]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for clip, word in judged:
        side = "outsiders" if word in ("false", "rejected") else "clips"
        counts[clip.split("/")[0]].update([side, word, *(["found"] if word == "placed" else [])])
    return {**counts, "all": sum(counts.values(), Counter())}


def table(counts: dict[str, Counter[str]]) -> str:
    rows = [f"{'condition':24}{'found':>8}{'placed':>8}{'wrong':>7}{'false':>9}"]
    for condition, n in counts.items():
        shares = f"{n['found'] / n['clips']:8.1%}{n['placed'] / n['clips']:8.1%}"
        rows.append(f"{condition:24}{shares}{n['wrong']:7}{n['false']:6}/{n['outsiders']}")
    return "\n".join(rows)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("clips", type=Path)
    parser.add_argument("answers", type=Path)
    parser.add_argument("--misses", action="store_true", help="list each clip that fell short")
    args = parser.parse_args()
    judged = list(verdicts(args.clips, args.answers, TWINS))
    for clip, word in judged:
        if args.misses and word not in ("placed", "rejected"):
            print(f"{word:8}{clip}")
    print(table(tally(judged)))
