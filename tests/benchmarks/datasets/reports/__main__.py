"""Small inputs of the kinds that users of other fingerprinters and media libraries report.

    python -m tests.benchmarks reports MUSIC SOUNDS OUT [CASE ...]

It prints each case's right result.

MUSIC holds at least eight different pieces of 90 s or more. Each case gets OUT/<case>/, with a
`library` folder to ingest into an empty site and, where it needs them, `clips` to identify.
SOUNDS is as for `field`: its voices/ holds ten recordings of a minute or more.
"""

from pathlib import Path

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.datasets.reports import (  # noqa: F401 (importing registers their cases)
    CASES,
    containers,
    duplicates,
    folders,
    programmes,
    recognition,
    tags,
)
from tests.benchmarks.datasets.reports.sound import Material, load_music


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("music", type=Path)
    parser.add_argument("sounds", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    given = Material(load_music(arguments.music), sorted((arguments.sounds / "voices").iterdir()))
    for name in arguments.cases or CASES:
        CASES[name](given, arguments.out / name)
        print(f"{name}: {CASES[name].__doc__}")
