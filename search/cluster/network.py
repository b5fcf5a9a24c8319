"""Calls to the scheduler and the workers, over Dask's own connections.

A search calls the workers directly. As a task, each pass would also go through the scheduler and
back, which costs more than a pass does.
"""

import asyncio
import logging
import os
import threading
import time
from concurrent.futures import Future
from functools import cache
from typing import Any

from distributed.core import ConnectionPool
from distributed.security import Security

from search.cluster import addresses

# A busy worker still answers a ping at once. One that does not is frozen, or cut off.
PING_AFTER_S = 0.5
CONNECT_S = 2.5
MOST_CONNECTIONS = 4096

logging.getLogger("distributed").setLevel(logging.ERROR)  # Importing it has just set INFO.


def security() -> Security:
    if not (files := addresses.tls_files()):
        return Security()
    authority, certificate, key = files
    own = {"cert": certificate, "key": key}
    roles = ("client", "scheduler", "worker")
    each = {f"tls_{role}_{kind}": path for role in roles for kind, path in own.items()}
    return Security(require_encryption=True, tls_ca_file=authority, **each)


def call(
    operation: str,
    arguments: dict[str, dict[str, Any]],
    deadline: float,
    ping_after_s: float = PING_AFTER_S,
) -> Future[dict[str, Any]]:
    """Call all the addresses at once. Each gives its reply, or else an exception."""
    loop, pool = _line(os.getpid())

    async def call_all() -> dict[str, Any]:
        calls = (
            _reply(pool(address), operation, own, deadline, ping_after_s)
            for address, own in arguments.items()
        )
        replies = await asyncio.gather(*calls, return_exceptions=True)
        return dict(zip(arguments, replies, strict=True))

    return asyncio.run_coroutine_threadsafe(call_all(), loop)


def connect() -> None:
    """Do now what the first call would have to."""
    _line(os.getpid())


async def _reply(
    peer: Any, operation: str, arguments: dict[str, Any], deadline: float, ping_after_s: float
) -> Any:
    # Not `wait_for`, which would wait for a frozen peer's connection to close.
    reply, ping = asyncio.ensure_future(getattr(peer, operation)(**arguments)), None
    try:
        while True:
            await asyncio.wait([reply], timeout=min(ping_after_s, deadline - time.monotonic()))
            if reply.done():
                return reply.result()
            if time.monotonic() >= deadline:
                raise TimeoutError
            if ping and not ping.done():
                raise ConnectionError("It does not answer a ping.")
            if ping:
                ping.result()
            ping = asyncio.ensure_future(peer.ping())
    finally:
        reply.cancel()
        if ping:
            ping.cancel()


@cache
def _line(pid: int) -> tuple[asyncio.AbstractEventLoop, ConnectionPool]:
    """One for each process, since a forked child has no copy of the loop's thread."""
    secured = security().get_connection_args("client")

    async def open_pool() -> ConnectionPool:
        return await ConnectionPool(
            MOST_CONNECTIONS, allow_offload=False, connection_args=secured, timeout=CONNECT_S
        )

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="cluster", daemon=True).start()
    return loop, asyncio.run_coroutine_threadsafe(open_pool(), loop).result()
