"""The work of `ingest`: decide which files need it, then add and index them on every core."""

import contextlib
import logging
import os
import stat
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable
from pathlib import Path
from typing import NamedTuple

from django.db import Error as DatabaseError
from django.db import connection
from django.db.models import Q

from library import albums, storage, tracks
from library.details import refreshing
from library.errors import Refusal
from library.ingest import registering, walking
from library.ingest.ignoring import Reason, Rules
from library.ingest.registering import Outcome
from library.ingest.walking import Found
from library.models import Collection, Track
from library.storage import disk
from library.work import queue, runner
from search import index, indexing
from search.indexing.pool import Died, Pool

logger = logging.getLogger(__name__)

POLL_S = 0.25
FILES_BETWEEN_MERGES = 200
DATABASE_WAITS_S = (1, 2, 4, 8, 15, 30)
NO_USE_GOING_ON = ("database_error", "disk_full")


class Result(NamedTuple):
    found: Found
    outcome: Outcome | Refusal


class Job(NamedTuple):
    found: Found
    collection: Collection
    merge_after: bool = False


def find(
    paths: Iterable[Path],
    on_problem: Callable[[Path, Refusal], None],
    on_left_out: Callable[[Path, Reason], None],
    rules: Rules,
    on_sheet: Callable[[Path], None] = lambda _: None,
) -> list[Found]:
    """The media in the folders, and every file that is named outright, once each."""
    files: dict[Path, Found] = {}
    for path in paths:
        try:
            status = path.stat()
        except OSError as error:
            on_problem(path, disk.unreadable(error))
            continue
        if stat.S_ISDIR(status.st_mode):
            walked = walking.walk(path.resolve(), on_problem, on_left_out, rules, on_sheet=on_sheet)
            files |= {found.path: found for found in walked}
        else:
            # A link keeps its own name, which may say more than its target's.
            found = Found.at(path.parent.resolve() / path.name, status)
            files[found.path] = found
    return list(files.values())


def plan(files: list[Found], collection: Collection) -> tuple[list[Result], list[Found]]:
    """The results that are known already, and the files to work on, in the order to take them."""
    queue.INDEXING.reap()
    inventory = registering.Inventory(collection)
    known, to_do, to_retry = [], [], []
    for found in files:
        track = inventory.track_for(found)
        if track and track.error_code in queue.PASSING_ERRORS:
            to_retry.append(Track(pk=track.pk))
            to_do.append(found)
        elif track is None or track.missing or track.status in tracks.UNFINISHED:
            to_do.append(found)
        elif track.status == Track.Status.FAILED:
            known.append(Result(found, Refusal(track.error_code, track.error_message)))
        else:
            known.append(Result(found, Outcome.UNCHANGED))
    tracks.reindex(to_retry)
    # New paths first, so that a moved file takes its track along before its old name is reused.
    # Then the biggest, so that the cores finish together.
    to_do.sort(key=lambda found: (inventory.has_track_at(found.path), -found.size_bytes))
    return known, to_do


def run(
    files: list[Found], collection: Collection, workers: int, on_wait: Callable[[list[Found]], None]
) -> Generator[Result, None, None]:
    """Results as they come. `on_wait` is told now and then which files are in hand."""
    jobs = deque(
        Job(found, collection, merge_after=number % FILES_BETWEEN_MERGES == 0)
        for number, found in enumerate(files, 1)
    )
    deaths: Counter[Found] = Counter()
    with contextlib.closing(Pool(_work, workers)) as pool:
        while jobs or pool.running:
            while jobs and pool.has_room():
                pool.start(jobs.popleft())
            on_wait([job.found for job in pool.running])
            for job, outcome in pool.results(POLL_S):
                if not isinstance(outcome, Died):
                    yield Result(job.found, outcome)
                    if isinstance(outcome, Refusal) and outcome.code in NO_USE_GOING_ON:
                        raise outcome
                elif deaths[job.found] < runner.MOST_ATTEMPTS:
                    deaths[job.found] += 1
                    jobs.append(job)
                else:  # It kills its worker before the track can count the attempt.
                    yield Result(job.found, runner.CRASHED)
    if files:
        merge()


def refresh(files: list[Found], collection: Collection) -> None:
    """Take up new names and covers for files whose sound is known, and finish the albums."""
    paths = (found.path for found in files)
    refreshing.refresh(refreshing.note_changes(registering.tracks_of(collection), paths))
    albums.regroup()


def flag_missing(paths: Iterable[Path], files: list[Found]) -> list[Path]:
    """The files that tracks of any collection had in these places, and that have gone."""
    present = {disk.encode_path(found.path) for found in files}
    places = {Path(os.path.realpath(path)) for path in paths} - {found.path for found in files}
    missing: set[str] = set()
    for place in places:
        missing.update(
            registering.flag_missing(registering.below(Track.objects.all(), place), present)
        )
    return [disk.decode_path(path) for path in sorted(missing)]


def merge() -> None:
    """The tracks can be found either way, and a running site merges on its own."""
    try:
        index.maintain()
        index.prepare()
    except (DatabaseError, OSError) as error:
        logger.error("The index could not be merged: %s", error)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _work(job: Job) -> Outcome | Refusal:
    waits_s = list(DATABASE_WAITS_S)
    while True:
        try:
            outcome = _add(job.found.path, job.collection)
        except Refusal as refusal:
            return refusal
        except DatabaseError as error:
            if refusal_if_full := storage.as_disk_full(error):
                return refusal_if_full
            if not waits_s:
                return Refusal("database_error", f"The database cannot be used: {error}")
            connection.close()  # It may be restarting.
            time.sleep(waits_s.pop(0))
        else:
            if job.merge_after:
                merge()
            return outcome


def _add(path: Path, collection: Collection) -> Outcome:
    outcome, registered = registering.register(path, collection)
    assert registered, "only a watched folder passes over a deleted track's file"
    track = _finish(registered)
    if track.status == Track.Status.FAILED:
        if outcome == Outcome.ADDED and not walking.is_media(path):
            tracks.delete([track])  # `ingest album/*` must not leave a failed "cover" behind.
        raise Refusal(track.error_code, track.error_message)
    if outcome == Outcome.ADDED and track.pk != registered.pk:
        return Outcome.JOINED if track.imported_id else Outcome.MOVED
    # Known from an earlier run that was cut short, but only now can it be found.
    resumed = outcome == Outcome.UNCHANGED and registered.status != Track.Status.READY
    return Outcome.ADDED if resumed else outcome


def _finish(track: Track) -> Track:
    """Index the track here, or wait for the worker of a running site that took it first."""
    while track.status in tracks.UNFINISHED:
        if not indexing.index_track(track.pk) and not queue.INDEXING.reap():
            time.sleep(POLL_S)
        # The file may have gone to the track that had its sound: see `retagging`.
        heir = Track.objects.filter(sha256=track.sha256, path=track.path)
        heir = heir.filter(Q(collection=track.collection_id) | Q(origin=track.collection_id))
        if (latest := heir.first() or Track.objects.filter(pk=track.pk).first()) is None:
            raise Refusal("cancelled", "Its track was deleted during indexing.")
        track = latest
    return track
