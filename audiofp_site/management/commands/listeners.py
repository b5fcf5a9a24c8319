import os
import signal
import socket
import stat
import threading
from contextlib import suppress
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from audiofp_site.serving.supervisor import PULSE, STOP_DEADLINE_S
from search.streams.listening.listener_pool import ListenerPool


class Command(BaseCommand):
    help = "Listen to streams for `serve`, which starts this itself."
    requires_system_checks = []

    def handle(self, **options: Any) -> None:
        if not stat.S_ISSOCK(os.fstat(0).st_mode):
            raise CommandError("`serve` runs the listeners. To follow one stream, use `listen`.")
        line, pool = socket.socket(fileno=os.dup(0)), ListenerPool()

        def end_with_serve() -> None:
            with suppress(OSError):
                line.recv(1)
            pool.stopping.set()
            threading.Timer(STOP_DEADLINE_S, os._exit, [1]).start()

        def pulse() -> None:
            with suppress(OSError):
                line.send(PULSE.pack(0), socket.MSG_DONTWAIT)

        signal.signal(signal.SIGTERM, lambda *_: line.shutdown(socket.SHUT_RD))
        threading.Thread(target=end_with_serve, daemon=True).start()
        pool.run(pulse)
        os._exit(0)  # The receivers may be in compiled code, which an orderly exit would unload.
