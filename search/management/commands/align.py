import json
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from library.errors import Refusal
from library.text import clean
from search.align import Alignment, Recording, align_all, wording, writing
from search.management.bars import share_bar


class Command(BaseCommand):
    help = "Put recordings of one event on the first one's clock, with no library."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("reference", metavar="REFERENCE")
        parser.add_argument("others", metavar="OTHER", nargs="+")
        parser.add_argument("--json", action="store_true", help="print a line of JSON for each")
        parser.add_argument(
            "--write",
            metavar="FOLDER",
            type=Path,
            help="save each file on the reference's clock, and timelines of the originals",
        )

    def handle(
        self, *, reference: str, others: list[str], write: Path | None, **options: Any
    ) -> None:
        recordings = [Recording(name, Path(name)) for name in (reference, *others)]
        quiet = not options["verbosity"]
        try:
            if write:
                writing.prepare_folder(write, recordings)
            with share_bar("Aligning", quiet) as report:
                found = align_all(recordings, max_duration_s=settings.MAX_DURATION_S, report=report)
            for alignment in found[1:]:
                self.show(alignment, options["json"])
            if write:
                self.save(write, recordings, found, quiet)
        except Refusal as refusal:
            raise CommandError(clean(f"{refusal} [{refusal.code}]")) from refusal
        if failed := sum(bool(alignment.error) for alignment in found):
            raise CommandError(f"{failed:,} of {len(found):,} files could not be read.")

    def show(self, alignment: Alignment, as_json: bool) -> None:
        if as_json:
            self.stdout.write(json.dumps(alignment.as_json()))
            return
        for line in wording.lines(alignment):
            self.stdout.write(clean(f"{alignment.file}: {line}"))

    def save(
        self, folder: Path, recordings: list[Recording], found: list[Alignment], quiet: bool
    ) -> None:
        if not any(alignment.stretches for alignment in found[1:]):
            raise CommandError("No file could be placed, so nothing was written.")
        with share_bar("Writing", quiet) as report:
            paths = writing.write_folder(folder, recordings, found, report)
        notes = [
            f"{each.file}: {text}" for each in found if (text := wording.left_out_in_words(each))
        ]
        for note in [*notes, *(f"Wrote {path}" for path in paths if not quiet)]:
            self.stderr.write(clean(note), style_func=str)
