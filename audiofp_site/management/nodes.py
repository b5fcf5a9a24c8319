"""What the commands `search_scheduler` and `search_worker` share."""

import asyncio
import ipaddress
import os
import socket
import stat
import threading
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from audiofp_site.serving.supervisor import PULSE
from search.cluster import addresses

PULSE_EVERY_S = 1


class NodeCommand(BaseCommand):
    requires_system_checks = []

    async def run(self, host: str, port: int) -> None:
        raise NotImplementedError

    def default_place(self) -> tuple[str, int]:
        return addresses.LOOPBACK, 0

    def handle(self, *, host: str | None, port: int | None, **options: Any) -> None:
        if not settings.SEARCH_CLUSTER:
            raise CommandError("Set AUDIOFP_SEARCH_CLUSTER to the scheduler's address.")
        if settings.LOCAL_SEARCH_WORKERS and not stat.S_ISSOCK(os.fstat(0).st_mode):
            raise CommandError("`serve` starts a local cluster itself.")
        default_host, default_port = self.default_place()
        host, port = host or default_host, port or default_port
        _check_host(host)
        asyncio.run(self._run_and_exit(host, port))

    async def _run_and_exit(self, host: str, port: int) -> None:
        with suppress(asyncio.CancelledError):  # Ctrl-C
            pulse = [_pulse()] if settings.LOCAL_SEARCH_WORKERS else []
            await asyncio.gather(self.run(host, port), *pulse)
        os._exit(0)  # A thread may be in compiled code, which an orderly exit would unload.

    def say(self, line: str) -> None:
        if not settings.LOCAL_SEARCH_WORKERS:
            print(line, flush=True)


def _check_host(host: str) -> None:
    try:
        found = ipaddress.ip_address(socket.getaddrinfo(host, None)[0][4][0])
    except (OSError, ValueError):
        raise CommandError(f"{host} is no address of this machine.") from None
    if found.is_unspecified:
        raise CommandError("Give --host the address at which the other machines reach this one.")
    if not found.is_loopback and not addresses.tls_files():
        raise CommandError(f"{host} is beyond loopback, so the cluster needs TLS.")


async def _pulse() -> None:
    """Show `serve` that the event loop turns, and end when `serve` does."""
    line = socket.socket(fileno=os.dup(0))

    def end_with_serve() -> None:
        with suppress(OSError):
            line.recv(1)
        os._exit(0)

    threading.Thread(target=end_with_serve, daemon=True).start()
    while True:
        with suppress(OSError):
            line.send(PULSE.pack(0), socket.MSG_DONTWAIT)
        await asyncio.sleep(PULSE_EVERY_S)
