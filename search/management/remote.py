"""`--server`: the flag, and `identify` on another site. `uploading` has `ingest`'s part."""

import sys
from argparse import ArgumentParser
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any

from django.core.management.base import CommandError
from tqdm import tqdm

from library.errors import Refusal
from library.text import clean
from search.answers import Answer
from search.answers.scope import Scope
from search.management.answers import refused
from search.management.bars import share_bar
from search.management.searching import Question
from search.remote import Site, in_order


def add_server_argument(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--server",
        metavar="URL",
        help="use the site at this address, with the token in AUDIOFP_TOKEN",
    )


def answers(
    questions: Sequence[Question], scope: Scope, options: Mapping[str, Any]
) -> Iterator[Answer]:
    """In order. As with a data folder, they are in no one's history."""
    site = Site(options["server"])
    fields = {
        **({} if scope == Scope.CLIP else {scope.value: True}),
        "method": options["method"],
        "collection": [site.collection_id(name) for name in options["collection"] or ()],
        "exclude": [pk for name in options["exclude"] for pk in _track_ids(site, name)],
        "remember": False,
    }
    shares = [0.0] * len(questions)
    with share_bar("Searching", quiet=not options["verbosity"]) as show:

        def report(number: int, share: float) -> None:
            shares[number] = share
            show(sum(shares) / len(shares))

        def ask(number: int) -> Answer:
            name = questions[number].name
            with questions[number].open() as source:
                answer = site.identify(source, name, fields, lambda share: report(number, share))
            return answer | {"query": name}

        with closing(in_order(ask, range(len(questions)))) as outcomes:
            for number, outcome in outcomes:
                report(number, 1)
                name = questions[number].name
                with tqdm.external_write_mode(sys.stderr, nolock=True):
                    yield refused(name, outcome) if isinstance(outcome, Refusal) else outcome


def _track_ids(site: Site, name: str) -> list[int]:
    """By id, or else by file name or title."""
    if name.isdecimal() and site.rows("tracks/", {"ids": name}):
        return [int(name)]
    name = clean(name)
    found = site.rows("tracks/", {"search": name}) if name else []
    by_file = [row["id"] for row in found if row["filename"] == name]
    if ids := by_file or [row["id"] for row in found if row["title"].lower() == name.lower()]:
        return ids
    raise CommandError(f"No track has the id, file name or title “{name}”.")
