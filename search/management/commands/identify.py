from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from library.errors import Refusal
from library.media.source import Source
from library.text import clean
from search.answers import Answer
from search.answers.scope import Scope
from search.identify import identify
from search.management import remote
from search.management.answers import refused
from search.management.folders import media_in
from search.management.naming import find_collection, find_tracks
from search.management.searching import (
    STANDARD_INPUT,
    Printer,
    Question,
    add_search_arguments,
    as_path,
)


class Command(BaseCommand):
    help = "Search the library with clips, or with long recordings."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "files", metavar="FILE", nargs="*", help="or a folder, or - for standard input"
        )
        add_search_arguments(parser)
        remote.add_server_argument(parser)
        repeated: dict[str, Any] = {"action": "append", "default": []}
        parser.add_argument(
            "--collection",
            action="append",
            type=clean,
            metavar="NAME",
            help="search only this collection, given by name or id; may be repeated",
        )
        parser.add_argument(
            "--exclude",
            metavar="TRACK",
            help="leave out this track, given by id, path, file name or title; may be repeated",
            **repeated,
        )
        parser.add_argument(
            "--track",
            metavar="TRACK",
            help="search with this track of the library, and leave it out; may be repeated",
            **repeated,
        )

    def handle(self, *, files: list[str], **options: Any) -> None:
        if not files and not options["track"]:
            raise CommandError("Give a file, a folder, - for standard input, or --track.")
        if files.count(STANDARD_INPUT) > 1:
            raise CommandError("Standard input can be read only once.")
        is_remote = options["server"] is not None
        if is_remote and options["track"]:
            raise CommandError("--track does not go with --server.")
        printer = Printer(self, options)
        questions = [question for name in files for question in self.questions(name)]
        questions += [
            Question(track.filename, track.open, (track.pk,))
            for name in options["track"]
            for track in find_tracks(name)
        ]
        failed = 0
        for answer in (remote.answers if is_remote else self.answers)(
            questions, printer.scope, options
        ):
            printer.add(answer)
            failed += "error" in answer or answer["reason"] == "incomplete"
        printer.finish()
        if failed:
            raise CommandError(f"{failed:,} of {len(questions):,} could not be searched.")

    def questions(self, name: str) -> list[Question]:
        """For a folder, one for each media file below it."""
        if name == STANDARD_INPUT or not Path(name).is_dir():
            return [Question(name, partial(as_path, name))]
        return [
            Question(file, partial(_refuse, problem) if problem else partial(as_path, file))
            for file, problem in media_in(name, self.stderr.write).items()
        ]

    def answers(
        self, questions: list[Question], scope: Scope, options: dict[str, Any]
    ) -> Iterator[Answer]:
        collections = [self.collection_id(name) for name in options["collection"] or ()] or None
        exclude = [track.pk for name in options["exclude"] for track in find_tracks(name)]
        for question in questions:
            try:
                with question.open() as source:
                    yield identify(
                        source,
                        query=question.name,
                        user=None,
                        method=options["method"],
                        collections=collections,
                        exclude=[*exclude, *question.exclude],
                        **scope.as_options(),
                    )
            except Refusal as refusal:
                yield refused(question.name, refusal)

    def collection_id(self, name: str) -> int:
        if collection := find_collection(name):
            return collection.pk
        raise CommandError(f"No collection is called “{name}”.")


def _refuse(refusal: Refusal) -> AbstractContextManager[Source]:
    raise refusal
