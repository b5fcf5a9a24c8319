import os
import signal
from argparse import ArgumentParser
from pathlib import Path
from typing import Any
from uuid import uuid4

from django.core.management.base import BaseCommand, CommandError
from django.db.models import QuerySet
from django.template.defaultfilters import filesizeformat, pluralize

from library.models import Track
from library.templatetags.pages import length_in_words
from library.text import clean
from search.afp import layout
from search.exchange import exporting
from search.management.bars import share_bar
from search.management.naming import find_collection


class Command(BaseCommand):
    help = "Write fingerprints and descriptions to one file, without the audio."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", metavar="FILE", type=Path)
        parser.add_argument(
            "--collection",
            type=clean,
            action="append",
            default=[],
            help="a name or an id; may be repeated (default: the whole library)",
        )
        parser.add_argument(
            "--track",
            metavar="ID",
            type=int,
            action="append",
            default=[],
            help="only this track; may be repeated",
        )

    def handle(self, *, file: Path, verbosity: int, **options: Any) -> None:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # Stop as tidily as Ctrl-C.
        tracks = chosen(options["collection"], options["track"])
        check_target(file)
        # An earlier export stays until this one is whole.
        draft = file.with_name(f".audiofp-{uuid4().hex}")
        try:
            with draft.open("xb") as opened, share_bar("Exporting", not verbosity) as progress:
                done = exporting.export([tracks], opened, progress)
                opened.flush()
                os.fsync(opened.fileno())
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
        if done.left_out:
            self.stderr.write(
                f"Left out {done.left_out:,} track{pluralize(done.left_out)}: "
                "not indexed, or damaged in the index."
            )
        amount = f"{length_in_words(done.duration_s)}, {filesizeformat(file.stat().st_size)}"
        self.stdout.write(
            clean(f"Exported {done.tracks:,} track{pluralize(done.tracks)} to {file} ({amount}).")
        )


def chosen(names: list[str], ids: list[int]) -> QuerySet[Track]:
    collections = {name: find_collection(name) for name in names}
    for name, collection in collections.items():
        if collection is None:
            raise CommandError(f"There is no collection “{name}”.")
    tracks = Track.objects.all()
    if collections:
        tracks = tracks.filter(collection__in=collections.values())
    for pk in ids:
        if not tracks.filter(pk=pk).exists():
            raise CommandError(f"There is no track {pk}{' in there' if names else ''}.")
    return tracks.filter(pk__in=ids) if ids else tracks


def check_target(path: Path) -> None:
    if str(path) == "-":
        raise CommandError("Fingerprints cannot go to standard output. Name a file.")
    if not path.parent.is_dir():
        raise CommandError(f"There is no folder {path.parent}.")
    if not os.access(path.parent, os.W_OK):
        raise CommandError(f"The folder {path.parent} cannot be written to.")
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(layout.MAGIC)) in (b"", layout.MAGIC):
                return
    if path.exists():
        raise CommandError(f"{path} exists and is not a fingerprint file. Name another.")
