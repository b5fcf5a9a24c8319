"""Keeping the plan up to date, from `serve`. Where several run, the one with the lease does it."""

import logging
import pickle
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

from django.conf import settings
from django.db import Error as DatabaseError
from django.db import close_old_connections, connection

from library.work.lease import LeaseLost, new_holder, renewal_interval_s
from search.cluster import addresses, cutting, network, placing
from search.cluster.holding import version
from search.cluster.placing import Report, Reports
from search.cluster.plan import LEASE, READY, Plan, Shard
from search.index.catalogue import Catalogue, visible
from search.models import ShardPlan

logger = logging.getLogger(__name__)

ROUND_S = 1.0
ANSWER_WITHIN_S = 3.0
RETRY_S = 5
STARTING_S = 15  # While the cluster starts too, its absence is no news.
NO_SCHEDULER = "The scheduler does not answer."
NO_WORKERS = "No worker can be used."
NO_ANSWER = "It does not answer."


class Manager(threading.Thread):
    def __init__(self, attach: Callable[..., None]) -> None:
        """`attach` runs on a plain `dask worker`, and makes it a search worker."""
        super().__init__(name="shards", daemon=True)
        self._attach = attach
        self._stopping = threading.Event()
        self._holder = new_holder()
        self._renew_at, self._warn_from = 0.0, time.monotonic() + STARTING_S
        self._warnings: set[str] = set()
        # As they were in the last round:
        self._addresses: set[str] = set()
        self._catalogue: Catalogue | None = None

    def stop(self) -> None:
        self._stopping.set()
        self.join(ANSWER_WITHIN_S)

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                close_old_connections()
                with suppress(LeaseLost):
                    self.manage()
            except Exception as error:  # The database is away, for now.
                is_expected = isinstance(error, DatabaseError)
                logger.warning("Could not manage the shards: %s", error, exc_info=not is_expected)
                self._stopping.wait(RETRY_S)
            self._stopping.wait(ROUND_S)
        with closing(connection), suppress(DatabaseError):
            LEASE.give_back(LEASE.held_by(self._holder))

    def manage(self) -> None:
        """One round: ask the workers what they hold, revise the plan, and tell them."""
        row, _ = ShardPlan.objects.get_or_create(pk=1)
        is_ours = LEASE.holder_of(row) == self._holder
        if not (is_ours or (LEASE.free([row]) and LEASE.take(row, self._holder, LEASE.rows))):
            return
        before, plan = Plan.from_json(row.plan), Plan.from_json(row.plan)
        reports = _ask_workers(plan, self._attach)
        placing.note_reports(plan, reports)
        catalogue, _ = visible(None)
        # Workers often come or go together, and the first should not be given everything.
        if reports and reports.keys() == self._addresses:
            workers = settings.LOCAL_SEARCH_WORKERS or len(reports)
            is_growing = catalogue is not self._catalogue
            cutting.cut(plan, catalogue, workers, settings.SHARD_S, is_growing)
            placing.place(plan, reports, settings.SHARD_COPIES)
        self._addresses, self._catalogue = set(reports), catalogue
        plan.is_incomplete = _seconds_away(plan, catalogue) > settings.MOST_DIRECT_S
        if plan != before or time.monotonic() > self._renew_at:
            LEASE.write(row, plan=plan.as_json())
            self._renew_at = time.monotonic() + renewal_interval_s()
        _tell_workers(plan, reports)
        self._log_changes(before, plan)

    def _log_changes(self, before: Plan, plan: Plan) -> None:
        if (counts := plan.counts()) != before.counts():
            logger.info("Shards: %s", ", ".join(f"{n} {state}" for state, n in counts.items()))
        if time.monotonic() > self._warn_from:
            problems = {f"worker at {at}": problem for at, problem in plan.workers.items()}
            problems["cluster"] = plan.problem
            warnings = {f"The search {what}: {why}" for what, why in problems.items() if why}
            for warning in warnings - self._warnings:
                logger.warning(warning)
            self._warnings = warnings


def _ask_workers(plan: Plan, attach: Callable[..., None]) -> Reports:
    """Note each worker's problem in the plan, and give the reports of those that can search."""
    [identity] = _call("identity", {addresses.scheduler(): {}}).values()
    has_scheduler = isinstance(identity, dict)
    members = identity["workers"] if has_scheduler else plan.workers
    plan.workers = {address: addresses.fault_of(address) for address in members}
    replies = _call("audiofp_report", {at: {} for at, fault in plan.workers.items() if not fault})
    reports = {}
    for address, reply in replies.items():
        if reply is None:  # It does not know the operation.
            plan.workers[address] = _run_on(address, attach)
        elif isinstance(reply, Exception):
            plan.workers[address] = NO_ANSWER
        elif reply["version"] != version():
            plan.workers[address] = f"It runs {reply['version']}, and the site {version()}."
        else:
            reports[address] = Report(*reply["report"])
            plan.workers[address] = reports[address].problem
    plan.problem = NO_SCHEDULER if not has_scheduler else "" if reports else NO_WORKERS
    return reports


def _run_on(address: str, attach: Callable[..., None]) -> str:
    """Gives what is wrong with the worker meanwhile."""
    [reply] = _call("run", {address: {"function": pickle.dumps(attach)}}).values()
    if isinstance(reply, dict) and reply["status"] == "OK":
        return "It is starting."
    return "It cannot load AudioFP. Its own log says why."


def _tell_workers(plan: Plan, reports: Reports) -> None:
    # Until all is in place, a file that no worker needs may yet spare one a build.
    is_settled = not any(plan.workers.values()) and all(
        set(shard.copies.values()) == {READY} for shard in plan.shards
    )

    def is_kept_on(machine: str, shard: Shard) -> bool:
        return not is_settled or any(reports[at].machine == machine for at in shard.copies)

    urgent_first = sorted(plan.shards, key=lambda shard: shard.state == READY)
    orders = {
        address: {
            "wanted": [shard.name for shard in urgent_first if address in shard.copies],
            "kept": [shard.name for shard in plan.shards if is_kept_on(report.machine, shard)],
        }
        for address, report in reports.items()
    }
    _call("audiofp_hold", orders)


def _call(operation: str, arguments: dict[str, dict[str, Any]]) -> dict[str, Any]:
    deadline = time.monotonic() + ANSWER_WITHIN_S
    return network.call(operation, arguments, deadline, ANSWER_WITHIN_S).result()


def _seconds_away(plan: Plan, catalogue: Catalogue) -> float:
    away_s = catalogue.durations_s.copy()
    for shard in plan.shards:
        if shard.searchable_at:
            away_s[catalogue.between(shard.first_block, shard.end_block)] = 0
    return float(away_s.sum())
