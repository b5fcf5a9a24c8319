import contextlib
import logging
import signal
import sys
from argparse import ArgumentParser
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, OutputWrapper
from django.db import Error as DatabaseError
from tqdm import tqdm

from library.errors import Refusal
from library.ingest.ignoring import Reason, Rules
from library.ingest.registering import Outcome
from library.ingest.walking import Found, holds_media
from library.models import Collection, Track
from library.parts.warnings import warnings_for
from library.storage import disk
from library.text import clean
from search.duplicates.catching_up import catch_up
from search.indexing import folders
from search.management.naming import destination
from search.management.remote import add_server_argument
from search.management.uploading import Uploader
from search.remote import Site
from search.streams.look_back import catching_up as looking_back

tqdm.monitor_interval = 0  # Its thread would be running when the workers are forked.


MISSING_NAMED = 20
LOOK_BACK_S = 60


class Command(BaseCommand):
    help = "Add files and folders where they lie, and index them."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paths", metavar="PATH", nargs="+", type=Path)
        parser.add_argument(
            "--collection",
            type=clean,
            help="a name or an id; a new name makes a private collection (default: the shared one)",
        )
        parser.add_argument(
            "--workers",
            type=int,
            default=folders.cores(),
            help="how many files to work on at once (default: one for each core)",
        )
        parser.add_argument(
            "--ignore",
            metavar="PATTERN",
            action="append",
            default=[],
            help="leave out what fits this, written as in .gitignore; may be repeated",
        )
        parser.add_argument(
            "--skip-duplicates",
            action="store_true",
            help="leave the search for duplicates to `duplicates` or to a running site",
        )
        add_server_argument(parser)

    def handle(self, *, paths: list[Path], workers: int, verbosity: int, **options: Any) -> None:
        if workers < 1:
            raise CommandError("--workers must be 1 or more.")
        if verbosity < 2:
            logging.disable(logging.WARNING)  # The log would repeat what is reported here.
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # Stop as tidily as Ctrl-C.
        self.tally: Counter[str] = Counter()
        sheets: list[Path] = []
        site = None if options["server"] is None else Site(options["server"])
        rules = Rules(options["ignore"])
        files = folders.find(paths, self.report, self.left_out, rules, sheets.append)
        if files and site:
            say, warn = partial(_write, self.stdout), partial(_write, self.stderr)
            uploader = Uploader(site, paths, say, warn, quiet=verbosity == 0)
            uploader.run(files, options["collection"], workers, self.report)
        elif files:
            collection = destination(options["collection"], self.stdout.write)
            known, to_do = folders.plan(files, collection)
            for found, outcome in known:
                self.report(found.path, outcome)
            self.work(to_do, collection, workers, quiet=verbosity == 0)
            folders.refresh(files, collection)
            media = [found.path for found in files]
            for path, code, message in warnings_for(media, collection, sheets):
                self.stderr.write(clean(f"{path}: {message} [{code}]"))
            if not options["skip_duplicates"]:
                catch_up(workers, media, quiet=verbosity == 0)
            for line in looking_back.catch_up(LOOK_BACK_S, quiet=verbosity == 0):
                self.stdout.write(line)

        counts = [(self.tally[name], name) for name in (*Outcome, "failed")]
        if not site:
            counts.append((self.report_missing(folders.flag_missing(paths, files)), "missing"))
        summary = ", ".join(f"{count:,} {name}" for count, name in counts if count)
        self.stdout.write(f"{summary or 'Found no audio or video'}.")
        if failed := self.tally["failed"]:
            raise CommandError(f"{failed:,} of {self.tally.total():,} could not be added.")

    def work(self, files: list[Found], collection: Collection, workers: int, quiet: bool) -> None:
        """A terminal gets a bar. A log gets a line for each file."""
        bar = tqdm(
            total=sum(found.size_bytes for found in files),
            unit="B",
            unit_scale=True,
            leave=False,
            disable=quiet or not sys.stderr.isatty(),
        )
        done_bytes = 0

        def draw(in_hand: list[Found]) -> None:
            if not bar.disable:
                bar.update(max(done_bytes + bytes_indexed(in_hand) - bar.n, 0))

        with bar, contextlib.closing(folders.run(files, collection, workers, draw)) as results:
            for number, (found, outcome) in enumerate(results, 1):
                done_bytes += found.size_bytes
                bar.set_description_str(f"{number:,} of {len(files):,} files")
                self.report(found.path, outcome)
                if bar.disable and not quiet and isinstance(outcome, Outcome):
                    self.stdout.write(clean(f"[{number}/{len(files)}] {outcome}: {found.path}"))
                    self.stdout.flush()

    def left_out(self, folder: Path, reason: Reason) -> None:
        if holds_media(folder):
            self.stdout.write(clean(f"passed over, since {reason}: {folder}"))

    def report_missing(self, paths: list[Path]) -> int:
        for path in paths[:MISSING_NAMED]:
            self.stdout.write(clean(f"missing, and its track is kept: {path}"))
        if len(paths) > MISSING_NAMED:
            self.stdout.write(f"And {len(paths) - MISSING_NAMED:,} more. The library lists them.")
        return len(paths)

    def report(self, path: Path, outcome: Outcome | Refusal) -> None:
        self.tally[outcome if isinstance(outcome, Outcome) else "failed"] += 1
        if isinstance(outcome, Refusal):
            _write(self.stderr, clean(f"{path}: {outcome} [{outcome.code}]"))


def _write(output: OutputWrapper, line: str) -> None:
    with tqdm.external_write_mode(sys.stderr, nolock=True):
        output.write(line)
        output.flush()


def bytes_indexed(files: list[Found]) -> int:
    rows = Track.objects.filter(
        status=Track.Status.INDEXING, path__in=[disk.encode_path(found.path) for found in files]
    )
    try:
        return int(sum(size * part for size, part in rows.values_list("size_bytes", "progress")))
    except DatabaseError:  # The workers deal with that.
        return 0
