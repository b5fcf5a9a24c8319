"""Which tracks are still to be looked for, and in what. Each goes through the past once."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice

from django.db.models import Exists, F, Max, Min, OuterRef, Q, QuerySet
from django.utils import timezone

from library.models import Collection, Track
from library.work.budget import Steps, skipping_failure
from search.models import KeptPeaks, LookBack, Stream
from search.spans import Span, instant
from search.streams.listening.airings import Airing
from search.streams.look_back.crediting import credit
from search.streams.look_back.keeping import BATCH, ROW_S
from search.streams.look_back.reading import LONGEST_ROW
from search.streams.look_back.searching import Search

Stage = LookBack.Stage

STEP_S = 3 * 3600  # of each stream's air
MOST_TRACKS, MOST_TRACK_S = 2000, 12 * 3600  # looked for together: their table takes about 100 MB
# By then the listener has stored what it was hearing when a track joined, and any play of it.
JOINING = timedelta(seconds=2.5 * ROW_S)


def steps(gained: Counter[int] | None = None) -> Steps:
    """Collections take turns. `gained` counts the new plays of each track."""
    notice_new_tracks()
    gained = Counter() if gained is None else gained
    ids = waiting().order_by().values_list("collection", flat=True).distinct()
    turns = deque(_steps_in(collection_id, gained) for collection_id in ids)
    while turns:
        turn = turns.popleft()
        for _ in islice(turn, 1):
            turns.append(turn)
            yield


def waiting() -> QuerySet[LookBack]:
    return LookBack.objects.filter(stage__in=[Stage.PAST, Stage.JOINING])


def new_tracks() -> QuerySet[Track]:
    """Those that were added, imported or moved into a collection that has a past."""
    has_aired = Exists(KeptPeaks.objects.filter(stream=OuterRef("pk")))
    listening = Stream.objects.filter(has_aired).values("collection")
    indexed = Track.objects.filter(collection__in=listening, indexed_at__isnull=False)
    return indexed.exclude(look_back__collection=F("collection"))


def notice_new_tracks() -> None:
    LookBack.objects.exclude(track__collection=F("collection")).delete()
    new = new_tracks().values_list("pk", "collection")
    rows = [LookBack(track_id=pk, collection_id=collection_id) for pk, collection_id in new]
    LookBack.objects.bulk_create(rows, BATCH, ignore_conflicts=True)


def seconds_left() -> float:
    """How long a time the collections' slowest tracks have yet to go back through, added up."""
    total_s = 0.0
    for collection in Collection.objects.filter(pk__in=_in(Stage.PAST).values("collection")):
        ends = _kept(collection.pk).aggregate(first=Min("started_at"), last=Max("started_at"))
        latest = _newest_first(_in(Stage.PAST).filter(collection=collection)).first()
        if latest and ends["first"]:
            total_s += max(((latest.reached or ends["last"]) - ends["first"]).total_seconds(), 0)
    return total_s


def _steps_in(collection_id: int, gained: Counter[int]) -> Steps:
    joining = _in(Stage.JOINING).filter(collection=collection_id)
    while rows := _together(joining.filter(joined_at__lt=timezone.now() - JOINING)):
        _same(rows).update(stage=Stage.DONE)
        with skipping_failure(rows[0]):
            _check_joining(rows, gained)
        yield
    while rows := _together(_newest_first(_in(Stage.PAST).filter(collection=collection_id))):
        yield from _go_back(rows, gained)


def _go_back(rows: list[LookBack], gained: Counter[int]) -> Steps:
    """Newest first. A track that joined later catches up with the others, and goes on with them."""
    collection_id, search = rows[0].collection_id, None
    with skipping_failure(rows[0]):
        search = Search(collection_id, [row.track_id for row in rows])
    reached = {row.track_id: row.reached.timestamp() if row.reached else math.inf for row in rows}
    joined = {row.track_id: row.joined_at.timestamp() for row in rows}
    before = max(reached.values())
    while search and (span := _next_span(collection_id, before)):
        with skipping_failure(rows[0]):
            for stream, airing in _airings(search, collection_id, span):
                # A live listener may be about to write this play, so it waits for the next stage.
                is_on = stream.status == Stream.Status.LIVE
                is_on &= airing.end > joined[airing.track_id] - ROW_S
                if airing.start < reached[airing.track_id] and not is_on:
                    gained[airing.track_id] += credit(stream, airing)
        before, start = span.start, instant(span.start)
        _same(rows).filter(Q(reached=None) | Q(reached__gt=start)).update(reached=start)
        yield
    _same(rows).update(stage=Stage.JOINING)


def _check_joining(rows: list[LookBack], gained: Counter[int]) -> None:
    collection_id, moments = rows[0].collection_id, [row.joined_at for row in rows]
    made = _kept(collection_id).filter(
        made_at__range=(min(moments) - JOINING, max(moments) + JOINING)
    )
    search, before = None, math.inf
    while span := _next_span(collection_id, before, made):
        search = search or Search(collection_id, [row.track_id for row in rows])
        for stream, airing in _airings(search, collection_id, span):
            gained[airing.track_id] += credit(stream, airing)
        before = span.start


def _next_span(
    collection_id: int, before: float, among: QuerySet[KeptPeaks] | None = None
) -> Span | None:
    """The latest hours in which anything is kept."""
    rows = _kept(collection_id) if among is None else among
    if before < math.inf:
        rows = rows.filter(started_at__lt=instant(before))
    # Asking each stream uses its index, where one question would sort all their rows.
    lasts = [
        rows.filter(stream=pk).order_by("-started_at").values_list("ended_at", flat=True).first()
        for pk in Stream.objects.filter(collection=collection_id).values_list("pk", flat=True)
    ]
    if not any(lasts):
        return None
    end = min(max(last for last in lasts if last).timestamp(), before)
    if among is None:
        return Span(end - STEP_S, end)
    recent = rows.filter(started_at__gt=instant(end - STEP_S) - LONGEST_ROW)
    first = recent.aggregate(start=Min("started_at"))["start"]
    return Span(first.timestamp(), end)


def _airings(search: Search, collection_id: int, span: Span) -> Iterator[tuple[Stream, Airing]]:
    for stream in Stream.objects.filter(collection=collection_id):
        for airing in search.airings(stream.pk, span):
            yield stream, airing


def _together(rows: QuerySet[LookBack]) -> list[LookBack]:
    chosen: list[LookBack] = []
    total_s = 0.0
    for row in rows.annotate(length_s=F("track__duration_s"))[:MOST_TRACKS]:
        if chosen and total_s + (row.length_s or 0) > MOST_TRACK_S:
            break
        chosen.append(row)
        total_s += row.length_s or 0
    return chosen


def _newest_first(rows: QuerySet[LookBack]) -> QuerySet[LookBack]:
    return rows.order_by(F("reached").desc(nulls_first=True), "pk")


def _same(rows: list[LookBack]) -> QuerySet[LookBack]:
    return _in(rows[0].stage).filter(pk__in=[row.pk for row in rows])


def _in(stage: str) -> QuerySet[LookBack]:
    return LookBack.objects.filter(stage=stage)


def _kept(collection_id: int) -> QuerySet[KeptPeaks]:
    return KeptPeaks.objects.filter(stream__collection=collection_id)
