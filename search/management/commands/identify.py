from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from library.errors import Refusal
from library.text import clean
from search.answers import METHODS
from search.identify import identify
from search.management.answers import printed, refused
from search.management.naming import find_collection


class Command(BaseCommand):
    help = "Search the library with clips, or with long recordings."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("files", metavar="FILE", nargs="+")
        parser.add_argument("--json", action="store_true", help="print one answer a line")
        parser.add_argument("--all", action="store_true", help="list every occurrence, in order")
        parser.add_argument("--method", choices=METHODS, default="auto")
        parser.add_argument(
            "--collection",
            action="append",
            type=clean,
            metavar="NAME",
            help="search only this collection, given by name or id; may be repeated",
        )

    def handle(self, *, files: list[str], method: str, **options: Any) -> None:
        collections = [self.collection_id(name) for name in options["collection"] or ()] or None
        failed = 0
        for name in files:
            try:
                answer = identify(
                    Path(name),
                    query=name,
                    user=None,
                    method=method,
                    every_occurrence=options["all"],
                    collections=collections,
                )
            except Refusal as refusal:
                answer = refused(name, refusal)
                failed += 1
            self.stdout.write(printed(answer, options["json"], options["all"]))
            self.stdout.flush()
        if failed:
            raise CommandError(f"{failed:,} of {len(files):,} could not be searched.")

    def collection_id(self, name: str) -> int:
        if collection := find_collection(name):
            return collection.pk
        raise CommandError(f"No collection is called “{name}”.")
