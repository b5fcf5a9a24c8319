"""Until one transaction commits, the library that is here stays exactly as it was."""

import json
import logging
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from django.apps import apps
from django.conf import settings
from django.core.exceptions import SuspiciousFileOperation, ValidationError
from django.core.files import File
from django.core.files.storage import default_storage
from django.core.files.utils import validate_file_name
from django.core.management.color import no_style
from django.core.serializers.base import DeserializationError
from django.db import DataError, IntegrityError, connection, transaction

from audiofp_site import environment, schema
from audiofp_site.upkeep import archive, checking, migrating, rows, track_ids
from library import storage
from library.errors import Refusal
from library.models import Track, User
from search.streams import audio_archive

logger = logging.getLogger(__name__)

Members = tuple[IO[bytes], IO[bytes]]  # the rows, and the index
LONGEST_TEXT_BYTES = 2**24
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
    *(DeserializationError, ValidationError, DataError, IntegrityError),
    *(KeyError, TypeError, ValueError, OverflowError, SuspiciousFileOperation),
)


def restore(path: Path, *, replace: bool = False) -> list[str]:
    """Returns the stored files that were missing already when the backup was made."""
    if not path.is_file():
        raise Refusal("missing_file", f"There is no file {path}.")
    if not replace and (User.objects.exists() or Track.objects.exists()):
        raise Refusal(
            "library_exists",
            f"There is a library here already (accounts: {User.objects.count():,}, tracks: "
            f"{Track.objects.count():,}). Add --replace to overwrite it.",
        )
    try:
        with zipfile.ZipFile(path) as bundle:
            checking.check_members(bundle, path.stat().st_size)
            manifest = json.loads(_text(bundle, archive.MANIFEST))
            applied = _migrations(manifest)
            checking.check_complete(bundle, manifest)
            with _database(bundle, applied) as database:
                _load(bundle, database)
    except DAMAGE as error:
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise Refusal(
            "damaged_backup",
            f"{path} is damaged or is not an AudioFP backup, so nothing was changed: {reason!a}",
        ) from error
    return list(manifest["missing_files"])


def _text(bundle: zipfile.ZipFile, name: str) -> str:
    if not 0 < bundle.getinfo(name).file_size <= LONGEST_TEXT_BYTES:
        raise ValueError(f"{name} has an unlikely size")
    return bundle.read(name).decode()


def _migrations(manifest: dict[str, Any]) -> set[schema.Migration]:
    if manifest["format"] > archive.FORMAT:
        raise Refusal("newer_release", "This backup is in a newer format. Upgrade AudioFP.")
    applied = {(app, name) for app, name in manifest["migrations"]}
    schema.refuse_if_newer(applied, "This backup")
    if not applied & schema.known_migrations():
        raise ValueError("it names no migration")
    return applied


def _check_room(bundle: zipfile.ZipFile, is_behind: bool) -> None:
    members = bundle.infolist()
    if settings.S3_BUCKET:
        members = [member for member in members if not member.filename.startswith(archive.MEDIA)]
    needed_bytes = sum(member.file_size for member in members)
    if is_behind:  # for the migrated copy
        needed_bytes += sum(bundle.getinfo(n).file_size for n in (archive.ROWS, archive.INDEX))
    if needed_bytes > shutil.disk_usage(settings.DATA_DIR).free:
        needed_mb = needed_bytes // 2**20
        raise Refusal("disk_full", f"This backup needs {needed_mb:,} MB, more than is free.")


@contextmanager
def _database(bundle: zipfile.ZipFile, applied: set[schema.Migration]) -> Iterator[Members]:
    """The archive's rows and index, for this release's tables."""
    is_behind = migrating.is_behind(applied)
    _check_room(bundle, is_behind)
    with bundle.open(archive.ROWS) as old_rows, bundle.open(archive.INDEX) as old_dump:
        if not is_behind:
            yield old_rows, old_dump
            return
        logger.info("This backup is from an earlier release, so a copy of it is migrated first")
        with tempfile.TemporaryDirectory(dir=settings.TEMP_DIR) as name:
            folder = Path(name)
            migrating.migrate(old_rows, old_dump, applied, into=folder)
            with (
                (folder / archive.ROWS).open("rb") as new_rows,
                (folder / archive.INDEX).open("rb") as new_dump,
            ):
                yield new_rows, new_dump


def _load(bundle: zipfile.ZipFile, database: Members) -> None:
    secret_key = _text(bundle, archive.SECRET_KEY)
    written: list[str] = []
    try:
        with transaction.atomic():
            old_names = {*archive.stored_names(), *audio_archive.names()}
            rows.replace(*database)
            _load_files(bundle, written)
            _reset_sequences()  # Last, because PostgreSQL cannot roll it back.
            storage.remove_on_commit(old_names - {*archive.stored_names(), *audio_archive.names()})
    except BaseException:
        storage.remove(written)
        raise
    environment.store_secret_key(settings.DATA_DIR, secret_key)


def _reset_sequences() -> None:
    with connection.cursor() as cursor:
        for statement in connection.ops.sequence_reset_sql(no_style(), archive.models()):
            cursor.execute(statement)
    track_ids.reserve(apps)


def _load_files(bundle: zipfile.ZipFile, written: list[str]) -> None:
    """Only what the tracks refer to, and never over a file that is there."""
    members = set(bundle.namelist())
    for name in list(archive.stored_names()):
        validate_file_name(name, allow_relative_path=True)
        if archive.MEDIA + name not in members or _is_stored(bundle, name):
            continue
        free_name = default_storage.get_available_name(name)
        written.append(free_name)
        with bundle.open(archive.MEDIA + name) as member:
            default_storage.save(free_name, File(member))
        if free_name != name:
            for field in archive.FILE_FIELDS:
                Track.objects.filter(**{field: name}).update(**{field: free_name})


def _is_stored(bundle: zipfile.ZipFile, name: str) -> bool:
    if not default_storage.exists(name):
        return False
    with default_storage.open(name) as ours, bundle.open(archive.MEDIA + name) as theirs:
        while block := theirs.read(2**20):
            if ours.read(len(block)) != block:
                return False
        return not ours.read(1)
