import contextlib
import json
import os
import signal
from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError
from django.template.defaultfilters import pluralize

from library.errors import Refusal
from library.media.decode import decode
from library.text import clean
from library.work.runner import CRASHED
from search.engine.kernels.loading import compiled
from search.engine.parameters import SAMPLE_RATE
from search.indexing.folders import POLL_S, cores
from search.indexing.pool import Died, Pool
from search.management.answers import clock
from search.management.bars import share_bar
from search.management.folders import media_in
from search.management.formats import add_format_arguments, check_format_options, write_listings
from search.repeats import Piece, find_repeats, listings
from search.repeats.reading import Recording, read


class Command(BaseCommand):
    help = "List the pieces that recur in the given files, with no library."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paths", metavar="FILE_OR_FOLDER", nargs="+")
        add_format_arguments(parser, json_help="print a line of JSON for each piece")
        parser.add_argument(
            "--workers",
            type=int,
            default=cores(),
            help="how many files to read at once (default: one for each core)",
        )

    def handle(self, *, paths: list[str], workers: int, verbosity: int, **options: Any) -> None:
        if workers < 1:
            raise CommandError("--workers must be 1 or more.")
        check_format_options(options)
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # Stop as tidily as Ctrl-C.
        outcomes: dict[str, Recording | Refusal | None] = {**self.files(paths)}
        with share_bar("Reading", quiet=verbosity == 0) as show:
            waiting = [name for name, problem in outcomes.items() if not problem]
            outcomes |= read_all(waiting, workers, show)
        recordings = [each for each in outcomes.values() if isinstance(each, Recording)]
        for name, outcome in outcomes.items():
            if isinstance(outcome, Refusal):
                self.stderr.write(clean(f"{name}: {outcome} [{outcome.code}]"))
        if recordings:
            with share_bar("Comparing", quiet=verbosity == 0) as show:
                pieces = find_repeats(recordings, show)
            self.write(pieces, recordings, options)
        if failed := len(outcomes) - len(recordings):
            raise CommandError(f"{failed:,} of {len(outcomes):,} could not be read.")

    def files(self, paths: list[str]) -> dict[str, Refusal | None]:
        """A file that is named twice, or linked to, would be one long repeat of itself."""
        found: dict[Path, tuple[str, Refusal | None]] = {}
        for path in paths:
            below = media_in(path, self.stderr.write) if Path(path).is_dir() else {path: None}
            for name, problem in below.items():
                first, _ = found.setdefault(Path(os.path.realpath(name)), (name, problem))
                if first != name:
                    self.stderr.write(clean(f"passed over, since it is {first}: {name}"))
        return dict(found.values())

    def write(self, pieces: list[Piece], recordings: list[Recording], options: Any) -> None:
        if options["format"]:
            if not pieces:
                self.stderr.write(summary(pieces, len(recordings)))
            files = [(each.name, each.duration_s) for each in recordings]
            write_listings(self, listings.by_file(pieces, files), options)
        elif options["json"]:
            for piece in pieces:
                self.stdout.write(json.dumps(piece.as_json()))
        else:
            for line in in_words(pieces, len(recordings)):
                self.stdout.write(line)


def read_all(
    names: list[str], workers: int, show: Callable[[float], None]
) -> dict[str, Recording | Refusal]:
    compiled()  # once, and not in each worker
    waiting, outcomes = names[::-1], {}
    with contextlib.closing(Pool(read_file, workers, indexes=False)) as pool:
        while waiting or pool.running:
            while waiting and pool.has_room():
                pool.start(waiting.pop())
            for name, outcome in pool.results(POLL_S):
                outcomes[name] = CRASHED if isinstance(outcome, Died) else outcome
                show(len(outcomes) / len(names))
    return outcomes


def read_file(name: str) -> Recording | Refusal:
    try:
        return read(name, decode(Path(name), SAMPLE_RATE, max_duration_s=settings.MAX_DURATION_S))
    except Refusal as refusal:
        return refusal


def in_words(pieces: list[Piece], files: int) -> Iterator[str]:
    for number, piece in enumerate(pieces):
        title = listings.title_of(number)
        yield f"{title}: {piece.duration:.1f} s, {len(piece.occurrences):,} times"
        for at in piece.occurrences:
            yield f"  {clock(at.start)} to {clock(at.end)}  {clean(at.file)}"
    yield summary(pieces, files)


def summary(pieces: list[Piece], files: int) -> str:
    count = f"{len(pieces):,} piece{pluralize(len(pieces), ' recurs,s recur')}"
    return f"{count if pieces else 'Nothing recurs'} in {files:,} file{pluralize(files)}."
