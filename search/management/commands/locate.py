from argparse import ArgumentParser
from collections import Counter
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from library.errors import Refusal
from library.media.probe import probe
from library.text import clean
from search.in_memory import reading, view_of
from search.in_memory.track import MemoryTrack
from search.management.answers import refused
from search.management.searching import Printer, add_search_arguments, as_path


class Command(BaseCommand):
    help = "Find a clip in the given files, with no library."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("clip", metavar="CLIP", help="a file, or - for standard input")
        parser.add_argument("files", metavar="FILE", nargs="+", type=Path)
        add_search_arguments(parser)
        parser.add_argument(
            "--exclude",
            action="append",
            default=[],
            type=Path,
            metavar="FILE",
            help="leave out this one of the files, such as CLIP itself; may be repeated",
        )

    def handle(self, *, clip: str, files: list[Path], method: str, **options: Any) -> None:
        printer = Printer(self, options)
        numbered = _without(files, options["exclude"])
        try:
            with as_path(clip) as path:
                probe(path)  # before the long part
                tracks = self.read(numbered)
                if not options["json"]:  # There the ids tell the files apart.
                    tracks = _told_apart(tracks, numbered, in_titles=not options["format"])
                view = view_of(tracks)
                answer = view.identify(path, clip, method, printer.scope, settings.MAX_DURATION_S)
        except Refusal as refusal:
            if options["json"]:
                printer.add(refused(clip, refusal))
            raise CommandError(clean(f"{clip}: {refusal} [{refusal.code}]")) from refusal
        printer.add(answer)
        printer.finish()
        if failed := len(numbered) - len(view.tracks):
            raise CommandError(f"{failed:,} of {len(numbered):,} files could not be read.")

    def read(self, files: dict[int, Path]) -> dict[int, MemoryTrack]:
        tracks, code_page, limit_s = {}, settings.LEGACY_CODE_PAGE, settings.MAX_DURATION_S
        for number, path in files.items():
            try:
                tracks[number] = reading.read(path, path.name, code_page=code_page, limit_s=limit_s)
                problems = tracks[number].warnings
            except Refusal as refusal:
                problems = {refusal.code: refusal.message}
            for code, message in problems.items():
                self.stderr.write(clean(f"{path}: {message} [{code}]"))
        return tracks


def _without(files: list[Path], excluded: list[Path]) -> dict[int, Path]:
    """By id, which is a file's place on the command line, from 1."""
    given, unwanted = ({path.resolve() for path in paths} for paths in (files, excluded))
    if strangers := unwanted - given:
        raise CommandError(
            clean(f"--exclude names {min(strangers)}, which is not one of the files.")
        )
    return {n: path for n, path in enumerate(files, 1) if path.resolve() not in unwanted}


def _told_apart(
    tracks: dict[int, MemoryTrack], paths: dict[int, Path], *, in_titles: bool
) -> dict[int, MemoryTrack]:
    """Files that have the same name, or the same title, are named by their paths."""
    rows = {number: track.as_json(number) for number, track in tracks.items()}
    filenames = Counter(row["filename"] for row in rows.values())
    titles = Counter((row["artist"], row["title"]) for row in rows.values())
    told = {}
    for number, row in rows.items():
        track, path = tracks[number], clean(str(paths[number]))
        if filenames[row["filename"]] > 1:
            track = track._replace(description=track.description | {"filename": path})
        if in_titles and titles[row["artist"], row["title"]] > 1:
            track = track.with_details({"title": f"{row['title']} ({path})"})
        told[number] = track
    return told
