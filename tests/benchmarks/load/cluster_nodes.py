"""A search cluster on loopback, with TLS, that the benchmark's own process manages and searches."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from unittest.mock import patch

import psutil
from django.conf import settings

from audiofp_site.serving.search_cluster import attach
from search import index
from search.cluster import addresses, manager, network
from search.cluster.plan import READY, Plan
from search.index.catalogue import Catalogue, visible
from search.models import ShardPlan
from tests.site.running import MANAGE, free_port, wait_for

PATIENCE_S = 3600


class Cluster:
    """Each worker has a folder of its own, as on another machine. The folders are kept."""

    def __init__(self, workers: int, shards: int, copies: int = 1, hours: float | None = None):
        """With `hours`, only so much of the library is cut into shards."""
        self.count, self.hours, self.nodes = workers, hours, []
        self.address = f"tls://127.0.0.1:{free_port()}"
        total_s = hours * 3600 if hours else index.statistics()["seconds"]
        # Tracks are not cut in two, so shards need some room.
        settings.SHARD_S = total_s / shards * (1.2 if shards <= 8 else 1.008)
        settings.SHARD_S = min(settings.SHARD_S, 10_000 * 3600)
        settings.SHARD_COPIES, settings.MOST_DIRECT_S = copies, 0
        key = settings.CACHE_DIR / "benchmark.pem"
        if not key.exists():
            key.write_bytes(addresses.self_signed())
        settings.CLUSTER_TLS_FILES = [str(key)] * 3
        network.CONNECT_S = 30  # Here two processes may get all the handshakes.
        if abs(len(Plan.read().shards) - shards) > shards // 10:
            ShardPlan.objects.all().delete()

    def __enter__(self):
        self._start(settings.DATA_DIR, "search_scheduler")
        self.workers = [self._start(self._folder(n), "search_worker") for n in range(self.count)]
        return self

    def __exit__(self, *exception):
        for node in reversed(self.nodes):
            node.kill()
            node.wait()

    @contextmanager
    def in_use(self):
        with patch.object(settings, "SEARCH_CLUSTER", self.address):
            yield

    @contextmanager
    def managed(self):
        thread = manager.Manager(attach)
        with self.in_use(), patch.object(manager, "visible", self._first_hours):
            wait_for(lambda: self._joined() == len(self.running()), "the workers", PATIENCE_S)
            thread.start()
            try:
                yield
            finally:
                thread.stop()
                thread.join()

    def settle(self) -> Plan:
        def is_settled():
            plan, before = Plan.read(), seen.pop()
            seen.append(plan)
            held = [each.copies for each in plan.shards]
            is_ready = all(set(copies.values()) == {READY} for copies in held)
            return held and is_ready and not plan.problem and plan == before

        seen = [None]
        with self.managed():
            time.sleep(2 * manager.ROUND_S)
            wait_for(is_settled, "the shards", PATIENCE_S, every_s=2 * manager.ROUND_S)
        return seen[0]

    def running(self) -> list[psutil.Process]:
        return [worker for worker in self.workers if worker.poll() is None]

    def cpu_s(self) -> float:
        return sum(sum(worker.cpu_times()[:2]) for worker in self.running())

    def _joined(self) -> int:
        [found] = (
            network.call("identity", {self.address: {}}, time.monotonic() + 5).result().values()
        )
        return len(found["workers"]) if isinstance(found, dict) else 0

    def _first_hours(self, collections):
        catalogue, shown = visible(collections)
        if self.hours and not hasattr(self, "_part"):
            is_early = catalogue.durations_s.cumsum() <= self.hours * 3600
            self._part = Catalogue(catalogue.recordings[is_early])
        return self._part if self.hours else catalogue, shown

    def _folder(self, number: int):
        folder = settings.DATA_DIR / "workers" / str(number)
        folder.mkdir(parents=True, exist_ok=True)
        if not (database := folder / "audiofp.sqlite3").is_symlink():
            database.symlink_to(settings.DATA_DIR / database.name)
        return folder

    def _start(self, folder, command: str) -> psutil.Popen:
        names = (f"AUDIOFP_CLUSTER_TLS_{name}" for name in ("CA", "CERT", "KEY"))
        own = dict(zip(names, settings.CLUSTER_TLS_FILES, strict=True))
        own |= {"AUDIOFP_DATA_DIR": str(folder), "AUDIOFP_SEARCH_CLUSTER": self.address}
        options = {"env": os.environ | own, "stdout": subprocess.DEVNULL}
        self.nodes.append(psutil.Popen([sys.executable, MANAGE, command], **options))
        return self.nodes[-1]


@contextmanager
def as_if_each_shard_had_a_worker():
    """The site sends a message for each shard, each on a connection of its own."""
    read, reply = Plan.read, network._reply

    def spread():
        plan = read()
        for shard in plan.shards:
            shard.copies = {f"{at}#{shard.name}": state for at, state in shard.copies.items()}
        return plan

    def to_its_worker(peer, operation, arguments, deadline, ping_after_s):
        peer.addr = peer.addr.partition("#")[0]
        return reply(peer, operation, arguments, deadline, PATIENCE_S)

    with patch.object(Plan, "read", spread), patch.object(network, "_reply", to_its_worker):
        yield
