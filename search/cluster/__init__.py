"""Searching a library's shards on Dask workers. docs/scaling.md explains the design.

plan          the shards, and which workers hold them, as the database stores it
cutting       where one shard ends and the next begins
placing       which worker holds which shard
manager       the thread in `serve` that keeps the plan up to date
shard_file    a worker's copy of a shard; `building` makes it
holding       the shards that one worker holds, and its answers to the site
sharded_index the index as a search sees it
network       calls to the scheduler and the workers; `nodes` runs those

Dask is imported only where a cluster is configured.
"""

import time
from collections.abc import Sequence

from django.conf import settings
from django.db.models import QuerySet

from library.errors import Refusal
from library.models import Collection
from search import index
from search.cluster.plan import Plan
from search.engine.types import Index

INCOMPLETE = Refusal("incomplete", "Part of the library could not be searched.")


def reader(collections: QuerySet[Collection] | None, *, without: Sequence[int] = ()) -> Index:
    """Like `search.index.reader`, but through the cluster if there is one."""
    database = index.reader(collections, without=without)
    if not settings.SEARCH_CLUSTER:
        return database
    plan = Plan.read()
    if settings.LOCAL_SEARCH_WORKERS and not plan.is_managed:  # A command, with no `serve`.
        return database
    from search.cluster.sharded_index import ClusterIndex

    return ClusterIndex(database, plan)


def prepare() -> None:
    """Load all that a first search would otherwise wait for."""
    if settings.SEARCH_CLUSTER:
        from search.cluster import network

        # A hundred TLS handshakes would take much of a search's budget.
        workers = Plan.read().workers
        working: dict[str, dict] = {at: {} for at, problem in workers.items() if not problem}
        network.call("ping", working, time.monotonic() + network.CONNECT_S, network.CONNECT_S)
    index.prepare()
