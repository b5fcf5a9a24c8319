import time
from argparse import ArgumentParser
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from library.describing import describe
from library.describing.chapters import BAD_SHEET
from library.describing.surroundings import Surroundings
from library.errors import Refusal
from library.media.decode import decode
from library.media.excerpts import excerpt_in_time
from library.media.probe import probe
from library.media.sound_tracks import list_sound_tracks
from library.storage.trees import DiskTree
from library.text import clean
from search.answers import answer_from
from search.answers.audio import Audio
from search.answers.matched_track import MatchedTrack
from search.engine.fingerprint import fingerprint
from search.engine.memory import MemoryIndex, ReadAudio
from search.engine.parameters import SAMPLE_RATE
from search.engine.passes import BY_METHOD
from search.engine.types import Fingerprint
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
                index, tracks = self.read(numbered)
                started = time.perf_counter()
                passes = list(BY_METHOD[method])
                audio = Audio(path, max_duration_s=settings.MAX_DURATION_S)
                found = answer_from(audio, index, lambda _: tracks, passes, printer.scope)
        except Refusal as refusal:
            if options["json"]:
                printer.add(refused(clip, refusal))
            raise CommandError(clean(f"{clip}: {refusal} [{refusal.code}]")) from refusal
        took_ms = round((time.perf_counter() - started) * 1000)
        printer.add({"query": clip, **found, "took_ms": took_ms})
        printer.finish()
        if failed := len(numbered) - len({named.track["id"] for named in tracks.values()}):
            raise CommandError(f"{failed:,} of {len(numbered):,} files could not be read.")

    def read(self, files: dict[int, Path]) -> tuple[MemoryIndex, dict[int, MatchedTrack]]:
        prints: dict[int, Fingerprint] = {}
        tracks: dict[int, MatchedTrack] = {}
        audio: dict[int, ReadAudio] = {}
        for number, path in files.items():
            try:
                for named, each in self.sound_tracks(number, path):
                    recording = len(prints) + 1
                    tracks[recording] = named._replace(duration_s=each.duration_s)
                    prints[recording] = each
                    opener = partial(as_path, str(path.absolute()))
                    audio[recording] = partial(excerpt_in_time, opener, SAMPLE_RATE, named.place)
            except Refusal as refusal:
                self.stderr.write(clean(f"{path}: {refusal} [{refusal.code}]"))
        return MemoryIndex(prints, audio), tracks

    def sound_tracks(self, number: int, path: Path) -> Iterator[tuple[MatchedTrack, Fingerprint]]:
        info = describe(
            path, path, Surroundings(path.parent, DiskTree()), settings.LEGACY_CODE_PAGE
        )
        if info.sheet_problem:
            self.stderr.write(clean(f"{path}: {info.sheet_problem} [{BAD_SHEET}]"))
        names = {"title": path.stem, "artist": "", "filename": path.name}
        track = {"id": number} | {key: clean(info.tags.get(key, names[key])) for key in names}
        listed = list_sound_tracks(path)
        listed = listed if len(listed) > 1 else []
        for place in range(len(listed) or 1):
            limit_s = settings.MAX_DURATION_S
            blocks = decode(path, SAMPLE_RATE, max_duration_s=limit_s, sound_track=place)
            try:
                yield MatchedTrack(track, info.chapters, listed, place), fingerprint(blocks)
            except Refusal as refusal:
                if not place:
                    raise
                self.stderr.write(
                    clean(f"{path}, sound track {listed[place]['number']}: {refusal}")
                )


def _without(files: list[Path], excluded: list[Path]) -> dict[int, Path]:
    """By id, which is a file's place on the command line, from 1."""
    given, unwanted = ({path.resolve() for path in paths} for paths in (files, excluded))
    if strangers := unwanted - given:
        raise CommandError(
            clean(f"--exclude names {min(strangers)}, which is not one of the files.")
        )
    return {n: path for n, path in enumerate(files, 1) if path.resolve() not in unwanted}
