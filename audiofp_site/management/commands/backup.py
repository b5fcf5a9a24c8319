import signal
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandParser

from audiofp_site.upkeep.backup import back_up


class Command(BaseCommand):
    help = "Write the whole library into one zip file. The site may go on running."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *, file: Path, **options: Any) -> None:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # Leave no half-written file.
        manifest = back_up(file)
        size_mb = file.stat().st_size / 2**20
        self.stdout.write(
            f"Wrote {file} ({size_mb:,.1f} MB). "
            f"Accounts: {manifest['accounts']:,}. Tracks: {manifest['tracks']:,}."
        )
        if count := manifest["tracks_in_place"]:
            self.stdout.write(f"Files added where they lie ({count:,}) need a backup of their own.")
        for name in manifest["missing_files"]:
            self.stderr.write(f"{name} is missing, so it is not in the backup. Run `verify`.")
