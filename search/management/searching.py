"""What `identify` and `locate` share: their options, and printing their answers."""

import shutil
import sys
import tempfile
from argparse import ArgumentParser
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from django.core.management.base import BaseCommand, CommandError

from library.errors import Refusal
from library.media.source import Source
from library.text import clean
from search.answers import METHODS, Answer, listings
from search.answers.scope import Scope
from search.engine.clips import CLIP_LIMIT_S
from search.management.answers import printed, reservations
from search.management.formats import add_format_arguments, check_format_options, write_listings

STANDARD_INPUT = "-"


class Question(NamedTuple):
    name: str
    open: Callable[[], AbstractContextManager[Source]]  # may raise `Refusal`
    exclude: tuple[int, ...] = ()


def add_search_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--all", action="store_true", help="list every occurrence, in order")
    parser.add_argument(
        "--everywhere", action="store_true", help="list every place where the clip occurs"
    )
    parser.add_argument(
        "--whole", action="store_true", help="name only what the file is a copy of, end to end"
    )
    parser.add_argument("--method", choices=METHODS, default="auto")
    add_format_arguments(parser, "print one answer a line")


@contextmanager
def as_path(name: str) -> Iterator[Path]:
    """Decoders need to seek, so standard input is saved first."""
    if name != STANDARD_INPUT:
        yield Path(name)
        return
    if sys.stdin.isatty():
        raise Refusal("unreadable", "Standard input is a terminal. Pipe a file into it.")
    with tempfile.NamedTemporaryFile() as copy:
        shutil.copyfileobj(sys.stdin.buffer, copy)
        copy.flush()
        yield Path(copy.name)


class Printer:
    """Prints each answer as it comes, or all of them at the end in the `--format` asked for."""

    def __init__(self, command: BaseCommand, options: Mapping[str, Any]) -> None:
        if options["whole"] and (options["all"] or options["everywhere"]):
            raise CommandError("--whole does not go with --all or --everywhere.")
        check_format_options(options)
        self._command, self._options = command, options
        # A file for an editor describes the whole recording.
        is_timeline = options["format"] not in (None, "csv") and not options["whole"]
        self.scope = Scope.of(
            options["all"] or is_timeline, options["everywhere"], options["whole"]
        )
        self._answers: list[Answer] = []
        self._was_long = False

    def add(self, answer: Answer) -> None:
        """Also takes what `answers.refused` gives."""
        command, matches = self._command, answer.get("matches")
        self._was_long |= bool(matches) and answer["duration"] > CLIP_LIMIT_S
        if not self._options["format"]:
            with_spans = self.scope in (Scope.ALL, Scope.EVERYWHERE)
            command.stdout.write(printed(answer, self._options["json"], with_spans))
            command.stdout.flush()
            return
        if not matches:
            command.stderr.write(printed(answer, False, False))
        else:
            for line in reservations(answer, True):
                command.stderr.write(clean(f"{answer['query']}: {line}"))
        if matches is not None:
            self._answers.append(answer)

    def finish(self) -> None:
        if self._was_long and self.scope == Scope.CLIP and not self._options["json"]:
            self._command.stderr.write(
                "A long file is searched only up to its first minute with a match. "
                "--all lists all that it holds, and --whole names only a copy of all of it."
            )
        if not self._answers:
            return
        if self.scope == Scope.EVERYWHERE:
            found = listings.of_tracks(self._answers)
        else:
            found = [listings.of_query(answer) for answer in self._answers]
        write_listings(self._command, found, self._options)
