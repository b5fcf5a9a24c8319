"""The shards that one worker holds, and its answers to the site."""

import asyncio
import logging
import pickle
import secrets
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import connection

from library.work.locks import locked
from search.cluster import building
from search.cluster.placing import Report
from search.cluster.plan import Plan
from search.cluster.shard_file import UNREADABLE, ShardFile, search_files
from search.engine.kernels.loading import compiled
from search.engine.parameters import FORMAT_VERSION

logger = logging.getLogger(__name__)

LOOK_EVERY_S = 1
PAUSE_AFTER_FAILURE_S = 30
VERIFY_EVERY_S = 3600


@cache
def version() -> str:
    """A worker runs the site's pickled passes, so all of this must be the same on both."""
    python, dask = sys.version_info, metadata.version("distributed")
    return (
        f"AudioFP {settings.VERSION} (format {FORMAT_VERSION}) with Dask {dask}"
        f" on Python {python.major}.{python.minor}"
    )


class Holdings:
    """The workers of one machine share a folder, so one can take over another's file at once."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            (folder / "machine").symlink_to(secrets.token_hex(8))
        self._folder, self._machine = folder, str((folder / "machine").readlink())
        self._open: dict[str, ShardFile] = {}
        self._wanted: Sequence[str] = ()
        self._kept: Sequence[str] | None = None
        self._problem = ""
        self._has_work = threading.Event()
        self._searching = ThreadPoolExecutor(1, "search")
        threading.Thread(target=self._keep_loading, name="loading", daemon=True).start()

    def handlers(self) -> dict[str, Any]:
        """For Dask's event loop, which must stay free to answer pings."""
        return {
            "audiofp_report": self.report,
            "audiofp_hold": self.hold,
            "audiofp_search": self.search,
        }

    def report(self) -> dict[str, Any]:
        for name, file in list(self._open.items()):
            self._check(name, file.check_untouched)
        on_disk = [path.stem for path in self._folder.glob(self._path("*").name)]
        report = Report(self._machine, list(self._open), on_disk, self._problem)
        return {"version": version(), "report": tuple(report)}

    def hold(self, wanted: Sequence[str], kept: Sequence[str]) -> None:
        """Load the `wanted` shards, in that order, and delete all files but the `kept`."""
        self._wanted, self._kept = wanted, kept
        for name in self._open.keys() - set(wanted):
            self._open.pop(name, None)
        self._has_work.set()

    async def search(self, site_version: str, work: bytes, shards: bytes, left_s: float) -> bytes:
        if site_version != version():
            raise RuntimeError(f"This worker runs {version()}, and the site {site_version}.")
        task = self._searching.submit(self._search, work, shards, time.monotonic() + left_s)
        return await asyncio.wrap_future(task)

    def _search(self, work: bytes, shards: bytes, deadline: float) -> bytes:
        results = search_files(self._open, work, shards, deadline, self._drop)
        return pickle.dumps(results, pickle.HIGHEST_PROTOCOL)

    def _check(self, name: str, check: Callable[[], None]) -> None:
        try:
            check()
        except UNREADABLE as error:
            self._drop(name, error)

    def _drop(self, name: str, error: Exception) -> None:
        logger.error("Shard %s is damaged, and will be loaded again: %r", name, error)
        self._open.pop(name, None)
        self._has_work.set()

    def _keep_loading(self) -> None:
        verify_at = time.monotonic() + VERIFY_EVERY_S
        while True:
            self._has_work.wait(LOOK_EVERY_S)
            self._has_work.clear()
            try:
                self._delete_unkept()
                self._load_wanted()
            except Exception as error:  # such as a full disk, or a database that is away
                logger.exception("A shard could not be loaded")
                self._problem = f"It could not load a shard: {' '.join(str(error).split())}"
                time.sleep(PAUSE_AFTER_FAILURE_S)
                self._problem = ""
            if time.monotonic() > verify_at:
                for name, file in list(self._open.items()):
                    self._check(name, file.verify)
                verify_at = time.monotonic() + VERIFY_EVERY_S

    def _load_wanted(self) -> None:
        compiled()
        self._folder.mkdir(parents=True, exist_ok=True)  # A cache may be deleted at any time.
        for name in self._wanted:
            if name in self._wanted and name not in self._open:
                # If the lock is taken, another worker on this machine is building it.
                lock = self._path(name).with_suffix(".lock")
                with suppress(BlockingIOError), locked(lock, wait=False):
                    self._load(name)

    def _load(self, name: str) -> None:
        with suppress(*UNREADABLE):
            self._open[name] = ShardFile(self._path(name))
            return
        started = time.monotonic()
        with closing(connection):
            shard = next((each for each in Plan.read().shards if each.name == name), None)
            if not shard:
                time.sleep(2 * LOOK_EVERY_S)  # It may have been replaced just now.
                if name in self._wanted:
                    raise LookupError("Its database is not the site's.")
                return
            with closing(building.build(shard, self._path(name))) as steps:
                if any(name not in self._wanted for _ in steps):
                    return
        self._open[name] = ShardFile(self._path(name))
        took_s = time.monotonic() - started
        logger.info("Built shard %s, of %.1f hours, in %.1f s", name, shard.hours, took_s)

    def _delete_unkept(self) -> None:
        if (kept := self._kept) is not None:
            for path in self._folder.glob("*.*"):
                is_outdated = path.suffix.startswith(".format") and path != self._path(path.stem)
                if path.stem not in kept or is_outdated:
                    path.unlink(missing_ok=True)

    def _path(self, name: str) -> Path:
        return self._folder / f"{name}.format{FORMAT_VERSION}"


@cache
def of_this_process() -> Holdings:
    """They outlast the Dask worker, which closes whenever it loses its scheduler."""
    return Holdings(settings.CACHE_DIR / "shards")
