"""The shards, and which workers hold them. One manager writes the plan, and searches read it."""

import secrets
from collections import Counter
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from django.conf import settings

from library.work.lease import Lease
from search.models import ShardPlan

LEASE = Lease(ShardPlan.objects.all())

# A copy that is leaving is still searched, until the one that replaces it is ready.
READY, LOADING, LEAVING = "ready", "loading", "leaving"
UNREACHABLE = "unreachable"
NOT_MANAGED = "No `serve` is managing the cluster."


@dataclass
class Shard:
    """The recordings in one stretch of the timeline. None is ever added to it."""

    first_block: int
    end_block: int
    seconds: float  # when it was cut
    # It names the shard's file. Random, so that no file of another library can be mistaken for it.
    name: str = field(default_factory=lambda: secrets.token_hex(8))
    copies: dict[str, str] = field(default_factory=dict)  # by the worker's address
    is_replaced: bool = False  # It is still searched, until its successors are ready.

    @property
    def searchable_at(self) -> list[str]:
        return [address for address, state in self.copies.items() if state != LOADING]

    @property
    def state(self) -> str:
        return READY if self.searchable_at else LOADING if self.copies else UNREACHABLE

    @property
    def hours(self) -> float:
        return self.seconds / 3600


@dataclass
class Plan:
    shards: list[Shard] = field(default_factory=list)
    workers: dict[str, str] = field(default_factory=dict)  # by address: what is wrong with it
    problem: str = ""
    is_incomplete: bool = False  # More is away than the site searches by itself.
    is_managed: bool = True

    @classmethod
    def read(cls) -> "Plan":
        row = ShardPlan.objects.first() or ShardPlan()
        plan = cls.from_json(row.plan)
        plan.is_managed = not LEASE.free([row])
        return plan

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Plan":
        shards = [
            Shard(**each | {"copies": dict(each["copies"])}) for each in stored.get("shards", [])
        ]
        return replace(cls(**stored), shards=shards)

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def current(self) -> list[Shard]:
        """In order of time."""
        current = (shard for shard in self.shards if not shard.is_replaced)
        return sorted(current, key=lambda shard: shard.first_block)

    @property
    def is_degraded(self) -> bool:
        return bool(self.problem or self.is_incomplete or self.counts()[UNREACHABLE])

    def counts(self) -> dict[str, int]:
        found = Counter(shard.state for shard in self.current)
        return {state: found[state] for state in (READY, LOADING, UNREACHABLE)}


def as_monitored() -> Plan | None:
    """None if there is no cluster. Without a manager, no copy is known to be there."""
    if not settings.SEARCH_CLUSTER:
        return None
    plan = Plan.read()
    if not plan.is_managed:
        plan.problem, plan.workers = NOT_MANAGED, {}
        for shard in plan.shards:
            shard.copies = {}
    return plan
