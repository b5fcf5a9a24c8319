import contextlib
import logging
import signal
import sys
from argparse import ArgumentParser
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, tzinfo
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError
from tqdm import tqdm

from library.errors import Refusal
from library.ingest.ignoring import Reason, Rules
from library.ingest.registering import default_collection
from library.ingest.walking import Found, holds_media
from library.storage import disk
from library.templatetags.pages import clock
from library.text import clean
from library.work import watchdog
from library.work.runner import CRASHED, MOST_ATTEMPTS
from search.indexing import folders
from search.indexing.pool import Died, Pool
from search.management.naming import find_collection
from search.models import LogFile, Stream
from search.spans import Span
from search.streams import coverage, managing
from search.streams.logs import files, times
from search.streams.logs.importing import Import, Work
from search.streams.logs.stamps import read_stamp
from search.streams.logs.times import Named, Start
from search.streams.reports.periods import zone_names

tqdm.monitor_interval = 0  # Its thread would be running when the workers are forked.

POLL_S = 1
TIMEOUTS = 5  # of the decoder's, between two signs of life from a worker


class Command(BaseCommand):
    help = "Turn a folder of a logger's recordings into a stream's plays and outages."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", metavar="FOLDER", type=Path)
        parser.add_argument(
            "--stream",
            type=partial(clean, limit=100),
            metavar="NAME",
            required=True,
            help="the stream that was recorded; a new name makes one",
        )
        parser.add_argument(
            "--collection",
            type=clean,
            metavar="NAME",
            help="whose tracks to look for (default: the stream's, or else the shared one)",
        )
        parser.add_argument(
            "--time-zone", metavar="ZONE", help="the logger's, such as Europe/Oslo (default: UTC)"
        )
        parser.add_argument(
            "--name-format",
            metavar="FORMAT",
            default="",
            help="a strptime pattern for the path below the folder, such as %%d-%%m-%%Y/%%H%%M",
        )
        parser.add_argument(
            "--workers",
            type=int,
            default=folders.cores(),
            help="how many processes search at once (default: one for each core)",
        )
        parser.add_argument(
            "--dry-run", action="store_true", help="only show the time that is read for each file"
        )

    def handle(self, *, folder: Path, workers: int, verbosity: int, **options: Any) -> None:
        if workers < 1:
            raise CommandError("--workers must be 1 or more.")
        if verbosity < 2:
            logging.disable(logging.WARNING)  # The log would repeat what is reported here.
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # Stop as tidily as Ctrl-C.
        self.zone, self.is_quiet, self.left_out = _zone(options["time_zone"]), verbosity == 0, 0
        timed = self.read_times(folder, options["name_format"])
        if not timed and not self.left_out:
            raise CommandError(f"Found no audio or video in {clean(str(folder))}.")
        if timed:
            advice = (
                "" if options["time_zone"] else " If the logger's clock is not, give --time-zone."
            )
            self.say(f"Times are in {self.zone}.{advice}")
        if options["dry_run"]:
            for _, named, start in sorted(timed, key=lambda each: each[2].at):
                self.say(
                    f"{' or '.join(map(self.shown, filter(None, start)))}  {clean(named.name)}"
                )
        elif timed:
            stream = self.stream_for(options["stream"], options["collection"])
            files.register(stream, timed, self.zone)
            with contextlib.closing(Pool(_work, workers)) as pool:
                rows = stream.log_files.filter(upload=None)
                self.run(Import(stream, rows, partial(_spread, pool)), len(timed))
        if self.left_out:
            total = self.left_out + len(timed)
            raise CommandError(f"{self.left_out:,} of {total:,} could not be imported.")

    def read_times(self, folder: Path, name_format: str) -> list[tuple[Found, Named, Start]]:
        found = folders.find([folder], self.refuse, self.pass_over, Rules([]))
        top = folder.resolve() if folder.is_dir() else folder.parent.resolve()
        named = [Named(each.path.relative_to(top).as_posix(), _stamp(each.path)) for each in found]
        starts = times.starts(named, self.zone, name_format, top.parts[1:])
        timed = []
        for file, name, start in zip(found, named, starts, strict=True):
            if isinstance(start, Refusal):
                self.refuse(file.path, start)
            else:
                timed.append((file, name, start))
        return timed

    def stream_for(self, name: str, collection_name: str | None) -> Stream:
        if collection_name is None:
            homes = {each.collection for each in managing.named(name, Stream.objects.all())}
            if len(homes) > 1:
                raise CommandError(f"Several collections have a “{name}”. Give --collection.")
            collection = homes.pop() if homes else default_collection(None)
        elif found := find_collection(collection_name):
            collection = found
        else:
            raise CommandError(f"No collection is called “{collection_name}”.")
        stream, is_new = managing.find_or_add(name, collection, None)
        if is_new:
            self.say(f"Made the stream “{stream}” in {collection}.")
        if not collection.tracks.exists():
            self.say(f"{collection} has no tracks yet, so nothing can play.")
        return stream

    def run(self, work: Import, found: int) -> None:
        for _ in self.bar(len(work.unmeasured()), "file", work.measure()):
            pass
        new = list(work.files.all())
        for file in new:
            self.say(f"{self.shown(file.started_at)} {clock(file.duration_s):>8}  {file.name}")
        parts, before = work.parts(), work.stream.plays.count()
        with self.bar(len(parts), "part") as bar:
            for number, part in enumerate(work.search(parts), 1):
                bar.update()
                if bar.disable:  # A terminal gets a bar. A log gets a line for each part.
                    start, length = self.shown(part.span.instants[0]), clock(part.span.length_s)
                    self.say(f"[{number}/{len(parts)}] searched {length} from {start}")
        for file in work.files.exclude(error_code=""):
            self.stderr.write(f"{file.name}: {file.error_message} [{file.error_code}]")
        work.finish()
        searched_s = sum(part.span.length_s for part in parts)
        self.sum_up(work.stream, found, new, searched_s, work.stream.plays.count() - before)

    def sum_up(
        self, stream: Stream, found: int, new: list[LogFile], searched_s: float, plays: int
    ) -> None:
        if not new:
            return self.stdout.write(f"{_counted(found, 'file')}, and nothing new.")
        first, last = new[0].started_at, max(each.ended_at or each.started_at for each in new)
        outages = coverage.outages_during([stream], Span.between(first, last).widened(0.5)).count()
        gave = f"{_counted(plays, 'new play')}; {_counted(outages, 'outage')} in that period"
        self.stdout.write(
            f"{_counted(len(new), 'new file')}. Searched {clock(searched_s)}: {gave}."
        )
        if (twice_s := sum(each.duration_s or 0 for each in new) - searched_s) > len(new):
            self.say(f"{clock(twice_s)} of them was heard before, live or in another file.")

    def bar(self, total: int, unit: str, items: Iterator[Any] | None = None) -> tqdm:
        is_shown = total and not self.is_quiet and sys.stderr.isatty()
        return tqdm(items, total=total, unit=unit, leave=False, disable=not is_shown)

    def shown(self, at: datetime) -> str:
        return f"{at.astimezone(self.zone):%Y-%m-%d %H:%M:%S %Z}"

    def say(self, text: str) -> None:
        if not self.is_quiet:
            self.stdout.write(text)
            self.stdout.flush()

    def pass_over(self, folder: Path, reason: Reason) -> None:
        if holds_media(folder):
            self.say(clean(f"passed over, since {reason}: {folder}"))

    def refuse(self, path: Path, reason: Refusal) -> None:
        self.left_out += 1
        self.stderr.write(clean(f"{path}: {reason} [{reason.code}]"))


def _zone(name: str | None) -> tzinfo:
    if name and name not in zone_names():
        raise CommandError(f"There is no time zone “{clean(name)}”. One is Europe/Oslo.")
    return ZoneInfo(name) if name else UTC


def _stamp(path: Path) -> datetime | None:
    with contextlib.suppress(Refusal, OSError), disk.open_file(path) as file:
        return read_stamp(file)
    return None


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _spread(pool: Pool, work: Work, items: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
    waiting, deaths = deque(items), Counter[Any]()
    while waiting or pool.running:
        while waiting and pool.has_room():
            pool.start((work, waiting.popleft()))
        for (_, item), result in pool.results(POLL_S):
            deaths[item] += isinstance(result, Died)
            if not isinstance(result, Died):
                yield item, result
            elif deaths[item] < MOST_ATTEMPTS:
                waiting.append(item)
            else:
                yield item, CRASHED


def _work(job: tuple[Work, Any]) -> Any:
    work, item = job
    pulse = partial(watchdog.start, TIMEOUTS * settings.DECODER_TIMEOUT_S)
    try:
        pulse()
        return work(item, pulse)
    finally:
        watchdog.stop()
