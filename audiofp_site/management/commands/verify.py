from collections.abc import Iterator
from typing import Any

from django.core.management.base import BaseCommand, CommandParser
from django.utils import timezone
from tqdm import tqdm

from audiofp_site.upkeep import verify
from library.errors import Refusal
from library.models import Track
from library.text import clean
from library.work import queue
from search import index
from search.indexing import index_track


class Command(BaseCommand):
    help = "Check files, tracks and index against each other."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--repair", action="store_true", help="mend what is safe to mend")
        parser.add_argument("--quick", action="store_true", help="compare sizes, not contents")

    def handle(self, *, repair: bool, quick: bool, **options: Any) -> None:
        started = timezone.now()
        mendable = lasting = 0
        label = "Repaired: " if repair else ""
        for line in index.check(repair):
            mendable += 1
            self.say(label + line)
        for problem in file_problems(quick):
            if repair:
                problem.repair()
            if problem.advice:
                lasting += 1
                self.say(f"{problem.description} {problem.advice}")
            else:
                mendable += 1
                self.say(label + problem.description)
        if repair:
            # There may be no workers to do it.
            requeued = queue.waiting().filter(due_at__gte=started)
            for pk in list(requeued.values_list("pk", flat=True)):
                index_track(pk)
            mendable = 0
        if mendable or lasting:
            hint = f" `verify --repair` can mend {mendable:,}." if mendable else ""
            raise Refusal("disagreement", f"Problems: {mendable + lasting:,}.{hint}")
        self.say(f"Files, tracks and index agree. Tracks: {Track.objects.count():,}.")

    def say(self, line: str) -> None:
        with tqdm.external_write_mode():
            self.stdout.write(clean(line))


def file_problems(quick: bool) -> Iterator[verify.Problem]:
    # Each row is fetched when its turn comes: reading every file takes long, and the site may run.
    ids = list(Track.objects.order_by("pk").values_list("pk", flat=True))
    for pk in tqdm(ids, unit="track", leave=False, disable=None):
        if track := Track.objects.filter(pk=pk).first():
            yield from verify.track_problems(track, quick=quick)
    yield from verify.stray_files()
