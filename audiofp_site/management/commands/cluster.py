import os
import socket
import stat
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from audiofp_site.serving import cluster


class Command(BaseCommand):
    help = "Run the workers for `serve`, which starts this itself."
    requires_system_checks = []

    def handle(self, **options: Any) -> None:
        if not stat.S_ISSOCK(os.fstat(0).st_mode) or os.getsid(0) != os.getpid():
            raise CommandError("To run only the workers, use `serve --only workers`.")
        cluster.run(socket.socket(fileno=os.dup(0)))
