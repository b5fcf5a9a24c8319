import math
from typing import Any

from django.core.management.base import BaseCommand

from search.streams.look_back import keeping
from search.streams.look_back.catching_up import catch_up


class Command(BaseCommand):
    help = "Look for new tracks in what streams have aired, as a running site does."
    requires_system_checks = []

    def handle(self, *, verbosity: int, **options: Any) -> None:
        keeping.prune()
        for line in catch_up(math.inf, quiet=verbosity == 0) or ["Found no earlier plays."]:
            self.stdout.write(line)
        megabytes = keeping.stored_bytes() / 2**20
        self.stdout.write(f"The fingerprints of what aired take {megabytes:,.1f} MB.")
