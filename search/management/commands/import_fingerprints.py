import signal
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from library.text import clean
from search.afp.reader import Reader
from search.exchange import importing
from search.indexing.folders import merge
from search.management.bars import share_bar
from search.management.naming import destination


class Command(BaseCommand):
    help = "Add exported fingerprints, as tracks that match and cannot be played."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", metavar="FILE", type=Path)
        parser.add_argument(
            "--collection",
            type=clean,
            help="a name or an id; a new name makes a private collection (default: the shared one)",
        )

    def handle(self, *, file: Path, verbosity: int, **options: Any) -> None:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # Stop as tidily as Ctrl-C.
        if not file.is_file():  # It is read more than once, so a pipe will not do.
            raise CommandError(
                f"{file} is not a file." if file.exists() else f"There is no {file}."
            )
        with file.open("rb") as opened:
            reader = Reader(opened, settings.MAX_DURATION_S)
            with share_bar("Checking", not verbosity) as progress:
                importing.check(reader, progress)
            collection = destination(options["collection"], self.stdout.write)
            with share_bar("Importing", not verbosity) as progress:
                counts = importing.import_checked(reader, collection, None, progress)
        if counts["added"] or counts["updated"]:
            merge()
        self.stdout.write(f"{importing.summary(counts)}.")
