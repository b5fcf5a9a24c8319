"""Compare files, tracks and index. Repairs lose nothing: no track and no file is deleted."""

import hashlib
import re
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from pathlib import Path

from django.conf import settings
from django.core.files.storage import default_storage
from django.utils import timezone

from audiofp_site.upkeep import archive
from library import tracks
from library.errors import Refusal
from library.ingest import registering
from library.models import Track
from search.analyses import jobs as analysis_jobs
from search.exchange import jobs as exchange_jobs
from search.index.stored_peaks import sounds_of
from search.searches import CLIP_FOLDER
from search.streams import audio_archive

OWN_NAME = re.compile(r"[0-9a-f]{32}(\.\w+)?")
# A file is stored a moment before the row that refers to it.
EXPIRING_FOLDERS = (CLIP_FOLDER, exchange_jobs.FOLDER, analysis_jobs.FOLDER)
ARRIVAL_TIME = timedelta(minutes=10)


@dataclass(frozen=True)
class Problem:
    description: str
    repair: Callable[[], object]
    # What a person must do, where the repair can only mark the track.
    advice: str = ""


def track_problems(track: Track, *, quick: bool = False) -> Iterator[Problem]:
    name = f"Track {track.pk} ({track.filename})"
    row = Track.objects.filter(pk=track.pk)
    mark_missing = partial(row.update, missing=True)
    reindex = partial(tracks.reindex, row)
    if not track.has_audio:
        # The second look is for a track that was indexed anew or deleted meanwhile.
        if not sounds_of(track) and not sounds_of(track) and row.exists():
            advice = "Import them again, or delete the track."
            yield Problem(f"{name}: its imported fingerprints are lost.", reindex, advice)
        return
    advice = (
        "Put it back, or delete the track."
        if track.path
        else "Upload it again, or delete the track."
    )
    try:
        is_intact = _is_intact(track, quick)
    except Refusal as refusal:
        if row.exists():  # Or it was deleted while we looked.
            fault = "is missing" if refusal.code == "missing_file" else "cannot be read"
            yield Problem(f"{name}: {track.location or track.file} {fault}.", mark_missing, advice)
        return
    if not is_intact and track.location:
        yield Problem(f"{name}: {track.location} has changed.", partial(_read_again, track))
        return
    if not is_intact:
        yield Problem(f"{name}: {track.file} has changed.", mark_missing, advice)
        return
    if track.missing:
        yield Problem(
            f"{name}: marked missing, but it is there.", lambda: row.update(missing=False)
        )
    if track.cover and not default_storage.exists(str(track.cover)):
        yield Problem(f"{name}: its cover is missing.", reindex)
    if track.converted and not default_storage.exists(str(track.converted)):
        forget = partial(row.update, converted="", conversion="")
        yield Problem(f"{name}: its converted copy is missing.", forget)
    if row.filter(status=Track.Status.READY, recording=None).exists():
        yield Problem(f"{name}: ready, but it has no fingerprints.", reindex)


def _is_intact(track: Track, quick: bool) -> bool:
    if quick and track.file and default_storage.exists(str(track.file)):
        return track.file.size == track.size_bytes  # Opening it would fetch it from S3.
    with track.open() as file:
        if quick:
            return file.seek(0, 2) == track.size_bytes
        digest = hashlib.sha256()
        while block := file.read(2**20):
            digest.update(block)
    return digest.hexdigest() == track.sha256


def _read_again(track: Track) -> None:
    assert track.location
    registering.register(track.location, track.origin or track.collection, watched=track.watched)


def stray_files() -> Iterator[Problem]:
    # Storage first: a file that arrives between the two lists is then in neither, or in use.
    for name in sorted(set(_walk("")) - {*archive.stored_names(), *audio_archive.names()}):
        if not _may_be_arriving(name):
            yield Problem(f"Stray file {name}: no track refers to it.", partial(_set_aside, name))


def _walk(folder: str) -> Iterator[str]:
    try:
        folders, files = default_storage.listdir(folder)
    except FileNotFoundError:
        return
    yield from (folder + name for name in files)
    for name in folders:
        if folder + name not in EXPIRING_FOLDERS:
            yield from _walk(f"{folder}{name}/")


def _may_be_arriving(name: str) -> bool:
    if not default_storage.exists(name):
        return True  # It has gone since it was listed.
    age = timezone.now() - default_storage.get_modified_time(name)
    return bool(OWN_NAME.fullmatch(Path(name).name)) and age < ARRIVAL_TIME


def _set_aside(name: str) -> None:
    """It may be the only copy of an upload whose track was lost."""
    target = settings.DATA_DIR / "strays" / f"{timezone.now():%Y%m%d-%H%M%S}" / name
    target.parent.mkdir(parents=True, exist_ok=True)
    with default_storage.open(name) as file, target.open("xb") as copy:
        shutil.copyfileobj(file, copy)
    default_storage.delete(name)
