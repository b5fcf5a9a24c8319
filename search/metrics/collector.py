"""The whole site's figures, read from the database. docs/running.md describes each."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import accumulate, product

from django.db.models import Count, Max, Min, Q, Sum
from django.utils import timezone
from django_q.brokers import get_broker
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    InfoMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from redis import RedisError

from library.database import backlog
from library.models import Collection, Track, User
from library.tracks import UNFINISHED
from library.work import queue
from library.work.health import indexing_stalled
from search.cluster.plan import as_monitored
from search.metrics import clusters, tally
from search.models import KeptAudio, Outage, Play, Search, SearchTally, Stream
from search.searches import jobs


class SiteCollector(Collector):
    def __init__(self, version: str) -> None:
        self.version = version

    def collect(self) -> Iterator[Metric]:
        yield InfoMetricFamily("audiofp", "The release that answered.", {"version": self.version})
        yield from _searches()
        yield from _queue()
        yield from _library()
        yield from _workers()
        yield from _shards()
        yield from _streams()


def _searches() -> Iterator[Metric]:
    backlog.catch_up()
    rows = {(row.kind, row.outcome, row.bound): row for row in SearchTally.objects.all()}
    names = ["kind", "outcome"]
    counts = CounterMetricFamily("audiofp_searches", "Searches that have ended.", labels=names)
    times = HistogramMetricFamily("audiofp_search_seconds", "How long they took.", labels=names)
    # Every series is there from the start, or Prometheus would miss its first rise.
    for labels in product(tally.KINDS, tally.OUTCOMES):
        buckets = [rows.get((*labels, bound)) or SearchTally() for bound in tally.BOUNDS]
        up_to = list(accumulate(bucket.searches for bucket in buckets))
        total_s = sum(bucket.total_s for bucket in buckets)
        counts.add_metric(labels, up_to[-1])
        times.add_metric(labels, list(zip(tally.BOUNDS, up_to, strict=True)), total_s)
    yield from (counts, times)


def _queue() -> Iterator[Metric]:
    waiting = {
        "indexing": Track.objects.filter(status__in=UNFINISHED).count(),
        "conversion": Track.objects.filter(conversion=Track.Conversion.QUEUED).count(),
        "search": Search.objects.filter(status__in=jobs.UNFINISHED).count(),
    }
    yield _gauges("queue_length", "Work that waits or is under way.", "work", waiting)
    now = timezone.now()
    oldest = queue.waiting().aggregate(due=Min("due_at"))["due"] or now
    waited_s = max((now - oldest).total_seconds(), 0)
    yield _gauge("queue_wait_seconds", "The longest that a track has been waiting.", waited_s)
    yield _gauge(
        "indexing_stalled", "1 if tracks wait and no worker is at any.", indexing_stalled()
    )
    with suppress(RedisError):  # The other figures matter most while the broker is away.
        yield _gauge("broker_tasks", "Tasks that no cluster has taken.", get_broker().queue_size())


def _library() -> Iterator[Metric]:
    totals = Track.objects.aggregate(
        not_there=Count("pk", filter=Q(missing=True)),
        seconds=Sum("duration_s", filter=Q(status=Track.Status.READY), default=0.0),
        size=Sum("size_bytes", default=0),
        **{status: Count("pk", filter=Q(status=status)) for status in Track.Status.values},
    )
    by_status = {status: totals[status] for status in Track.Status.values}
    yield _gauges("tracks", "Tracks in every collection.", "status", by_status)
    yield _gauge("tracks_missing", "Tracks whose file is not there.", totals["not_there"])
    yield _gauge("library_seconds", "The length of the tracks that are ready.", totals["seconds"])
    yield _gauge("library_bytes", "The size of the tracks' own files.", totals["size"])
    yield _gauge("collections", "Collections.", Collection.objects.count())
    yield _gauge("accounts", "Active accounts.", User.objects.filter(is_active=True).count())


def _workers() -> Iterator[Metric]:
    alive = list(clusters.alive())
    states = {"busy": sum(each.busy for each in alive), "idle": sum(each.idle for each in alive)}
    yield _gauge("clusters", "Groups of workers that answer, one for each serve.", len(alive))
    yield _gauges("workers", "Their worker processes.", "state", states)


def _shards() -> Iterator[Metric]:
    if plan := as_monitored():
        yield _gauges("shards", "The search cluster's shards.", "state", plan.counts())
        faulty = sum(map(bool, plan.workers.values()))
        states = {"working": len(plan.workers) - faulty, "faulty": faulty}
        yield _gauges("search_workers", "The search cluster's workers.", "state", states)


def _streams() -> Iterator[Metric]:
    totals = Stream.objects.aggregate(
        behind=Max("behind_s", default=0.0),
        **{status: Count("pk", filter=Q(status=status)) for status in Stream.Status.values},
    )
    behind_s = totals.pop("behind")
    kept_bytes = KeptAudio.objects.aggregate(size=Sum("size_bytes", default=0))["size"]
    yield _gauges("streams", "Live streams.", "status", totals)
    yield _gauge("stream_behind_seconds", "The longest that a stream's sound waits.", behind_s)
    yield _gauge("stream_kept_bytes", "The size of the streams' kept audio.", kept_bytes)
    yield _gauge("plays", "Plays on record.", Play.objects.count())
    yield _gauge("stream_outages", "Outages on record.", Outage.objects.count())


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"audiofp_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"audiofp_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
