"""Watched folders. A scan only registers files; the workers index them."""

import logging
import os
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from django.conf import settings
from django.utils import timezone

from library.describing.chapters import BAD_SHEET
from library.details import refreshing
from library.errors import Refusal
from library.ingest import registering
from library.ingest.ignoring import Reason, Rules
from library.ingest.walking import Found, holds_media, walk
from library.models import Track, WatchedFolder
from library.parts.warnings import unused_sheets
from library.storage import disk
from library.storage.trees import DiskTree
from library.text import clean
from library.tracks import in_batches
from library.work import queue, watchdog
from library.work.budget import Steps

logger = logging.getLogger(__name__)

PROBLEMS_SHOWN = 5
NO_ANSWER = "The folder does not answer. Is its disk or its server running?"
RETRY_AFTER = timedelta(minutes=15)


def check_folder(path: Path | str) -> None:
    if not settings.WATCH_ROOTS:
        raise Refusal("outside_roots", "No folder may be watched until AUDIOFP_WATCH_ROOTS is set.")
    if "\0" in str(path) or not Path(path).is_absolute():
        raise Refusal("not_a_folder", "Give the folder's full path, starting with /.")
    if not disk.may_watch(Path(path)):
        raise disk.outside_roots()
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises where permission is lacking)
        raise Refusal("not_a_folder", "The folder is not there. Is its disk mounted?")


def scans() -> list[Steps]:
    """A chore for each folder. A first scan reads terabytes, and takes many sweeps."""
    since = timezone.now() - RETRY_AFTER
    due = WatchedFolder.objects.exclude(problem=NO_ANSWER, scanned_at__gt=since)
    return [_scanning(folder) for folder in due.order_by("pk")]


def scan(folder: WatchedFolder) -> None:
    for _ in _scanning(folder):
        pass


def _wait_for_disk(folder: WatchedFolder) -> None:
    """A network disk whose server is gone blocks its reader, and with it all of the sweep's chores.

    The watchdog then ends this process, and `scans` leaves the folder out for a while.
    """
    row = WatchedFolder.objects.filter(pk=folder.pk)
    row.update(problem=NO_ANSWER, scanned_at=timezone.now())
    with watchdog.watching(settings.DECODER_TIMEOUT_S), suppress(OSError):
        os.statvfs(folder.path)  # Unlike a listing, this is never answered from a cache.
    row.update(problem=folder.problem, scanned_at=folder.scanned_at)


def _scanning(folder: WatchedFolder) -> Steps:
    _wait_for_disk(folder)
    top = Path(os.path.realpath(folder.path))
    problems: list[str] = []

    def note(path: Path, refusal: Refusal) -> None:
        problems.append(clean(f"{path}: {refusal}"))

    def note_left_out(path: Path, reason: Reason) -> None:
        # Bins and the owner's own patterns are no problem, and would be listed for ever.
        if reason == Reason.HIDDEN and holds_media(path):
            problems.append(clean(f"{path}: It holds audio, but is left out because {reason}."))

    inventory = registering.Inventory(folder.collection)
    sheets: list[Path] = []
    try:
        check_folder(folder.path)
        files = list(walk(top, note, note_left_out, Rules(), watched=True, on_sheet=sheets.append))
    except Refusal as refusal:
        note(top, refusal)
        files = []

    news = [
        found
        for found in files
        if not inventory.track_for(found) and not inventory.was_deleted(found) and _is_still(found)
    ]
    # New paths first: a file that moved away takes its track before its old name is reused.
    news.sort(key=lambda found: inventory.has_track_at(found.path))
    with suppress(GeneratorExit):  # When the time is up, the scan still ends as below.
        for found in news:
            try:
                registering.register(found.path, folder.collection, watched=True)
                queue.wake_workers(1)
            except Refusal as refusal:
                note(found.path, refusal)
            yield

    refreshing.note_changes(
        registering.tracks_of(folder.collection), (found.path for found in files)
    )
    folders = [found.path.parent for found in files] if sheets else []
    for path, code, message in unused_sheets(DiskTree(watched=True), folders, sheets):
        if code == BAD_SHEET:  # A second sheet for one file is no problem.
            problems.append(clean(f"{path}: {message}"))
    if missing := _flag_missing(folder, top, {disk.encode_path(found.path) for found in files}):
        problems.insert(0, f"Files missing: {missing:,}. Their tracks are kept.")
    _report(folder, problems)


def _is_still(found: Found) -> bool:
    """A copying program can set the time of modification, but not the time of change."""
    now_ns = time.time_ns()
    ages_ns = (abs(now_ns - found.modified_ns), abs(now_ns - found.changed_ns))
    return min(ages_ns) >= settings.WATCH_SETTLE_S * 1e9


def _flag_missing(folder: WatchedFolder, top: Path, present: set[str]) -> int:
    """Flag the tracks whose files are gone, and count them. Take up those that are there."""
    below = registering.below(registering.tracks_of(folder.collection), top)
    missing = len(registering.flag_missing(below, present))
    unwatched = below.filter(watched=False).values_list("pk", "path")
    for batch in in_batches([pk for pk, path in unwatched if path in present]):
        batch.update(watched=True)
    returned = below.filter(missing=False, error_code="missing_file")
    if returned.update(**queue.afresh(Track.Priority.FOLDER)):
        queue.wake_workers()
    return missing


def _report(folder: WatchedFolder, problems: list[str]) -> None:
    lines = problems[:PROBLEMS_SHOWN]
    if more := len(problems) - len(lines):
        lines.append(f"And {more:,} more.")
    problem = "\n".join(lines)
    if problem and problem != folder.problem:
        logger.warning("Watched folder %s: %s", clean(folder.path), " ".join(lines))
    folder.problem, folder.scanned_at = problem, timezone.now()
    WatchedFolder.objects.filter(pk=folder.pk).update(problem=problem, scanned_at=folder.scanned_at)
