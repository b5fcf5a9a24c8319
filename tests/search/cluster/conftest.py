import pickle
from concurrent.futures import Future

import pytest

from search.cluster import building, network, sharded_index
from search.cluster.plan import READY, Plan, Shard
from search.cluster.shard_file import ShardFile, search_files
from search.models import Recording, ShardPlan


class Workers:
    """Real shard files, searched in this process. tests/site/test_cluster.py has real workers."""

    def __init__(self, folder):
        self.folder, self.files, self.away, self.asked = folder, {}, set(), []

    def hold(self, *shards, copies=1):
        """Each shard is a list of tracks. Copy `c` of shard `n` is at the address "n.c"."""
        plan = Plan()
        for number, tracks in enumerate(shards):
            first, *_, last = [*Recording.objects.filter(track__in=tracks).order_by("pk")] * 2
            shard = Shard(first.first_block, last.first_block + last.blocks, 1)
            shard.copies = {f"{number}.{copy}": READY for copy in range(copies)}
            list(building.build(shard, self.folder / shard.name))
            self.files[shard.name] = ShardFile(self.folder / shard.name)
            plan.shards.append(shard)
        ShardPlan.objects.update_or_create(pk=1, defaults={"plan": plan.as_json()})

    def call(self, operation, arguments, deadline):
        self.asked += arguments
        replies = Future()
        replies.set_result({at: self._reply(at, **own) for at, own in arguments.items()})
        return replies

    def _reply(self, address, work, shards, **others):
        if address in self.away:
            return ConnectionError()
        return pickle.dumps(search_files(self.files, work, shards, float("inf"), pytest.fail))


@pytest.fixture
def workers(db, settings, tmp_path, monkeypatch):
    """The site searches nothing by itself, so whatever is found has come from a shard."""
    settings.SEARCH_CLUSTER, settings.MOST_DIRECT_S = "tcp://127.0.0.1:8786", 0
    workers = Workers(tmp_path)
    monkeypatch.setattr(network, "call", workers.call)
    monkeypatch.setattr(network, "connect", lambda: None)
    monkeypatch.setattr(sharded_index, "SHUN_S", 0)
    monkeypatch.setattr("search.engine.clips.BUDGET_S", 600)
    return workers
