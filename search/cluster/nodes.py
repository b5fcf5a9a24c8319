"""Dask's scheduler and workers, set up for searching.

Each is always given its host. Left to itself, Dask finds an address by aiming a socket at a public
one, and opens its HTTP port on every interface.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import dask.config
from distributed import Scheduler, Worker
from distributed.comm import connect
from django.conf import settings

from search.cluster import addresses, holding, network

logger = logging.getLogger(__name__)

CONNECT_S, RETRY_S = 1, 0.25
COMPLAIN_AFTER_S, COMPLAIN_EVERY_S = 10, 300
LONGEST_START_S = 30
FORGET_WORKERS_AFTER_S = 60
QUIET = {
    # The HTTP ports cannot be turned off, so they serve nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # These would take the GIL from the searches many times a second.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
}


async def run_scheduler(host: str, port: int, on_start: Callable[[str], object]) -> None:
    dask.config.set(QUIET)
    options = _listening_on(host, port)
    async with Scheduler(worker_ttl=FORGET_WORKERS_AFTER_S, **options) as scheduler:
        on_start(scheduler.address)
        await scheduler.finished()


async def run_worker(host: str, port: int, on_start: Callable[[str], object]) -> None:
    """Dask closes a worker that loses its scheduler. The next one has the same shards."""
    dask.config.set(QUIET)
    while True:
        worker = Worker(
            await _scheduler_that_answers(),
            nthreads=1,
            memory_limit=0,  # Dask would count the mapped files, and pause the worker for them.
            local_directory=str(settings.TEMP_DIR),
            death_timeout=LONGEST_START_S,
            **_listening_on(host, port),
        )
        worker.handlers.update(holding.of_this_process().handlers())
        with suppress(TimeoutError):
            async with worker:
                on_start(worker.address)
                await worker.finished()
        logger.warning("This search worker has lost its scheduler, and waits for it.")
        await asyncio.sleep(RETRY_S)


async def _scheduler_that_answers() -> str:
    secured = network.security().get_connection_args("worker")
    complain_at = time.monotonic() + COMPLAIN_AFTER_S
    while True:
        address = addresses.scheduler()
        try:
            (await connect(address, timeout=CONNECT_S, **secured)).abort()
            return address
        except OSError as error:
            if time.monotonic() > complain_at:
                logger.warning("Waiting for the scheduler: %s", error.__cause__ or error)
                complain_at = time.monotonic() + COMPLAIN_EVERY_S
            await asyncio.sleep(RETRY_S)


def _listening_on(host: str, port: int) -> dict[str, Any]:
    security = network.security()
    return {
        "host": f"[{host}]" if ":" in host else host,
        "port": port,
        "protocol": "tls" if security.require_encryption else "tcp",
        "security": security,
        "dashboard": False,
        "dashboard_address": f"{addresses.LOOPBACK}:0",
    }
