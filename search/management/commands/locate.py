import time
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from library import parts
from library.details.surroundings import Surroundings
from library.errors import Refusal
from library.media.decode import decode
from library.media.excerpts import excerpt_in_time
from library.media.probe import probe
from library.media.sound_tracks import list_sound_tracks
from library.text import clean
from search.answers import METHODS, answer_from
from search.answers.audio import Audio
from search.answers.matched_track import MatchedTrack
from search.engine.fingerprint import fingerprint
from search.engine.memory import MemoryIndex, ReadAudio
from search.engine.parameters import SAMPLE_RATE
from search.engine.passes import BY_METHOD
from search.engine.types import Fingerprint
from search.management.answers import printed, refused


class Command(BaseCommand):
    help = "Find a clip in the given files, with no library."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("clip", metavar="CLIP")
        parser.add_argument("files", metavar="FILE", nargs="+", type=Path)
        parser.add_argument("--json", action="store_true", help="print the answer as JSON")
        parser.add_argument("--all", action="store_true", help="list every occurrence in CLIP")
        parser.add_argument("--method", choices=METHODS, default="auto")

    def handle(self, *, clip: str, files: list[Path], method: str, **options: Any) -> None:
        try:
            probe(Path(clip))  # before the long part
            index, tracks = self.read(files)
            started = time.perf_counter()
            passes = list(BY_METHOD[method])
            audio = Audio(Path(clip), max_duration_s=settings.MAX_DURATION_S)
            found = answer_from(audio, index, lambda _: tracks, passes, options["all"])
        except Refusal as refusal:
            if options["json"]:
                self.stdout.write(printed(refused(clip, refusal), True, False))
            raise CommandError(clean(f"{clip}: {refusal} [{refusal.code}]")) from refusal
        answer = {"query": clip, **found, "took_ms": round((time.perf_counter() - started) * 1000)}
        self.stdout.write(printed(answer, options["json"], options["all"]))
        if failed := len(files) - len({named.track["id"] for named in tracks.values()}):
            raise CommandError(f"{failed:,} of {len(files):,} files could not be read.")

    def read(self, files: list[Path]) -> tuple[MemoryIndex, dict[int, MatchedTrack]]:
        """A file's id is its place on the command line, from 1."""
        prints: dict[int, Fingerprint] = {}
        tracks: dict[int, MatchedTrack] = {}
        audio: dict[int, ReadAudio] = {}
        for number, path in enumerate(files, 1):
            try:
                for named, each in self.sound_tracks(number, path):
                    recording = len(prints) + 1
                    tracks[recording], prints[recording] = named, each
                    opener = partial(nullcontext, path)
                    audio[recording] = partial(excerpt_in_time, opener, SAMPLE_RATE, named.place)
            except Refusal as refusal:
                self.stderr.write(clean(f"{path}: {refusal} [{refusal.code}]"))
        return MemoryIndex(prints, audio), tracks

    def sound_tracks(self, number: int, path: Path) -> Iterator[tuple[MatchedTrack, Fingerprint]]:
        info = parts.with_chapters(probe(path), path, Surroundings(path.parent).cue_sheets.of(path))
        if info.sheet_problem:
            self.stderr.write(clean(f"{path}: {info.sheet_problem} [{parts.BAD_SHEET}]"))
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
