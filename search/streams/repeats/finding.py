"""Comparing each new minute of a collection's streams with the unknown sound before it."""

from datetime import timedelta
from itertools import groupby
from operator import attrgetter

import numpy as np
from django.conf import settings
from django.db import transaction
from django.db.models import Exists, F, OuterRef, Q, QuerySet, Value
from django.db.models.functions import Length
from django.utils import timezone

from library.models import Collection
from library.work.budget import Steps, skipping_failure
from search.models import Hearing, KeptAudio, KeptPeaks, LogFile, LookBack, Repeat, Stream
from search.repeats.joining import Joiner
from search.repeats.links import find_links
from search.repeats.marks import MARK, Chunk, MarkTable
from search.repeats.types import Link, Spot
from search.spans import Span
from search.streams.logs.sound import SEAMLESS_S
from search.streams.look_back.keeping import ROW_S
from search.streams.repeats.catalogue import RULES, StoredCatalogue
from search.streams.repeats.history import History, forget

# By then the listener has settled a row's plays, and has stored the row that follows it.
SETTLED = timedelta(seconds=ROW_S + 5)
# One reading of the history serves all these rows. One transaction joins the links of the fewer.
ROWS_AT_ONCE, ROWS_IN_A_STEP = 500, 10
BACKLOG_AGE = timedelta(days=1)
BREAK_BEFORE_S, BREAK_AFTER_S = 1, 3


def steps() -> Steps:
    """The latest rows go first, so that an import's backlog delays no live stream."""
    while first := _due().select_related("stream").defer("peaks").first():
        collection_id = first.stream.collection_id
        history = History(collection_id)
        due = _due().filter(stream__collection=collection_id).defer("peaks")
        chunks = {row: _marked(row, history) for row in list(due[:ROWS_AT_ONCE])[::-1]}
        table = history.table_with(list(chunks.values()))
        stream_of = attrgetter("stream_id")
        for _, own in groupby(sorted(chunks, key=stream_of), stream_of):
            rows = list(own)
            for at in range(0, len(rows), ROWS_IN_A_STEP):
                taken = [chunks[row] for row in rows[at : at + ROWS_IN_A_STEP] if _take(row)]
                with skipping_failure(rows[at]):
                    _compare(taken, table, history, collection_id)
                yield


def prune() -> None:
    """A piece is listed only while it can be heard."""
    lacks_audio = ~_has_audio("ended_at")
    forget(KeptPeaks.objects.filter(lacks_audio, unknown_s__gt=0))
    unheard = KeptPeaks.objects.filter(lacks_audio, is_compared=False)
    unheard.filter(made_at__lt=timezone.now() - SETTLED).update(is_compared=True)
    Hearing.objects.exclude(_has_audio("started_at")).delete()
    Repeat.objects.filter(hearings=None).delete()


def _due() -> QuerySet[KeptPeaks]:
    is_settled = ~Q(stream__status=Stream.Status.LIVE)
    is_settled |= Q(ended_at__lt=F("stream__heard_until") - SETTLED)
    due = KeptPeaks.objects.filter(is_settled, _has_audio("ended_at"), is_compared=False)
    if LookBack.objects.filter(stage=LookBack.Stage.PAST).exists():  # Someone is waiting for that.
        due = due.filter(started_at__gt=timezone.now() - BACKLOG_AGE)
    return due.order_by("-started_at")


def _has_audio(at: str) -> Q:
    """Kept audio goes oldest first, and logger files in any order."""
    as_early = {"stream": OuterRef("stream"), "started_at__lte": OuterRef(at)}
    files = LogFile.objects.filter(
        **as_early,
        started_at__gte=OuterRef(at) - timedelta(seconds=settings.MAX_DURATION_S),
        ended_at__gte=OuterRef(at) - timedelta(seconds=SEAMLESS_S),
    )
    return Q(Exists(KeptAudio.objects.filter(**as_early))) | Q(Exists(files))


def _marked(row: KeptPeaks, history: History) -> Chunk:
    """A row that cannot be read gets no marks, so that what follows it is reached."""
    with skipping_failure(row):
        return history.mark(row)
    return Chunk(row.stream_id, 0, np.zeros(0, MARK))


def _take(row: KeptPeaks) -> bool:
    """Before the work, so that a row which kills the process blocks no other."""
    waiting = KeptPeaks.objects.filter(pk=row.pk, is_compared=False)
    size_bytes = Length("peaks") + len(row.marks)
    marks = {"marks": Value(row.marks), "unknown_s": row.unknown_s, "size_bytes": size_bytes}
    return bool(waiting.update(is_compared=True, **marks))


def _compare(chunks: list[Chunk], table: MarkTable, history: History, collection_id: int) -> None:
    links = [
        link._replace(is_a_piece=link.is_a_piece and _is_whole(link, history))
        for link in find_links(table.nominees(chunks, RULES), history.peaks_at, RULES)
    ]
    if links:
        with transaction.atomic():
            lock(collection_id)
            Joiner(StoredCatalogue(collection_id), RULES).take(links)


def lock(collection_id: int) -> None:
    """Whoever changes a collection's pieces takes turns."""
    Collection.objects.select_for_update(no_key=True).filter(pk=collection_id).first()


def _is_whole(link: Link, history: History) -> bool:
    """Neither an outage nor the end of what has been heard cuts it short."""
    return all(
        history.is_unbroken(Spot(stream_id, Span(start - BREAK_BEFORE_S, end + BREAK_AFTER_S)))
        for stream_id, (start, end) in (link.here, link.there)
    )
