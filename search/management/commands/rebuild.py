import signal
import sys
import time
from typing import Any

from django.core.management.base import BaseCommand
from tqdm import tqdm

from library.models import Track
from library.work import queue
from search import index
from search.indexing import index_track

LINE_EVERY_S = 5


class Command(BaseCommand):
    help = "Bring the index to this release's fingerprint format, as a running site does by itself."
    requires_system_checks = []

    def handle(self, *, verbosity: int, **options: Any) -> None:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # Stop as tidily as Ctrl-C.
        self.is_quiet = verbosity == 0
        tracks, seconds = index.backlog()
        if tracks:
            self.say(
                f"Tracks to rebuild: {tracks:,} ({seconds / 3600:,.1f} hours). "
                f"The database needs room for about {index.needed_bytes() / 2**20:,.1f} MB more."
            )
        self.rebuild(tracks)
        self.decode_again()
        if tracks:
            self.say("Every track is rebuilt. Merging the index.")
        index.maintain()
        index.prepare()
        self.say("The index is up to date.")

    def rebuild(self, tracks: int) -> None:
        """A terminal gets a bar. A log gets a line now and then."""
        line_due = 0.0
        with self.bar(tracks) as bar:
            for _ in index.rebuild():
                done = tracks - index.backlog().tracks
                bar.update(done - bar.n)
                if bar.disable and time.monotonic() >= line_due:
                    self.say(f"[{done}/{tracks}] rebuilt")
                    line_due = time.monotonic() + LINE_EVERY_S

    def decode_again(self) -> None:
        """What a new way of finding peaks has queued. There may be no workers to do it."""
        waiting = queue.waiting().filter(priority=Track.Priority.UPGRADE)
        ids = list(waiting.values_list("pk", flat=True))
        with self.bar(len(ids)) as bar:
            for pk in ids:
                index_track(pk)
                bar.update()

    def bar(self, total: int) -> tqdm:
        is_shown = total and not self.is_quiet and sys.stderr.isatty()
        return tqdm(total=total, unit="track", leave=False, disable=not is_shown)

    def say(self, line: str) -> None:
        if not self.is_quiet:
            self.stdout.write(line)
            self.stdout.flush()
