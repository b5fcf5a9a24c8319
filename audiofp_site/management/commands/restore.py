import signal
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandParser

from audiofp_site.upkeep.restore import restore
from library.errors import Refusal
from library.models import Track, User
from library.work.locks import locked


class Command(BaseCommand):
    help = "Load a backup, into SQLite or PostgreSQL."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument(
            "--replace", action="store_true", help="overwrite the library that is here"
        )

    def handle(self, *, file: Path, replace: bool, **options: Any) -> None:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # Leave no half-written file.
        with ExitStack() as locks:
            try:
                locks.enter_context(locked(settings.DATA_DIR / "serve.lock", wait=False))
            except BlockingIOError:
                raise Refusal("in_use", "The site is running. Stop it, then restore.") from None
            missing = restore(file, replace=replace)
        self.stdout.write(
            f"Restored. Accounts: {User.objects.count():,}. Tracks: {Track.objects.count():,}."
        )
        for name in missing:
            self.stderr.write(f"{name} was missing when the backup was made. Run `verify`.")
