"""Until one transaction commits, the library that is here stays exactly as it was."""

import io
import json
import shutil
import zipfile
import zlib
from pathlib import Path
from typing import Any

from django.apps import apps
from django.conf import settings
from django.core import serializers
from django.core.exceptions import SuspiciousFileOperation, ValidationError
from django.core.files import File
from django.core.files.storage import default_storage
from django.core.files.utils import validate_file_name
from django.core.management.color import no_style
from django.core.serializers.base import DeserializationError
from django.db import DataError, IntegrityError, connection, transaction

from audiofp_site import environment, schema
from audiofp_site.upkeep import archive
from library import storage
from library.errors import Refusal
from library.models import Track, User
from search import index

LONGEST_TEXT_BYTES = 2**24
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
    *(DeserializationError, ValidationError, DataError, IntegrityError),
    *(KeyError, TypeError, ValueError, OverflowError, SuspiciousFileOperation),
)


def restore(path: Path, *, replace: bool = False) -> None:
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
            _check_release(json.loads(_text(bundle, archive.MANIFEST)))
            _check_members(bundle)
            _load(bundle)
    except DAMAGE as error:
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise Refusal(
            "damaged_backup",
            f"{path} is damaged or is not an AudioFP backup, so nothing was changed: {reason!a}",
        ) from error


def _text(bundle: zipfile.ZipFile, name: str) -> str:
    if not 0 < bundle.getinfo(name).file_size <= LONGEST_TEXT_BYTES:
        raise ValueError(f"{name} has an unlikely size")
    return bundle.read(name).decode()


def _check_release(manifest: dict[str, Any]) -> None:
    if manifest["format"] != archive.FORMAT:
        raise Refusal("newer_release", "This backup is in a newer format. Upgrade AudioFP.")
    theirs = {(app, name) for app, name in manifest["migrations"]}
    schema.refuse_if_newer(theirs, "This backup")
    if any(app in schema.OWN_APPS for app, _ in schema.known_migrations() - theirs):
        raise Refusal(
            "older_release",
            f"This backup has the tables of an older release, {manifest['release']!a}. "
            "Restore it with that release, then upgrade.",
        )


def _check_members(bundle: zipfile.ZipFile) -> None:
    for name in bundle.namelist():
        validate_file_name(name, allow_relative_path=True)
    members = bundle.infolist()
    if settings.S3_BUCKET:
        members = [member for member in members if not member.filename.startswith(archive.MEDIA)]
    needed_bytes = sum(member.file_size for member in members)
    if needed_bytes > shutil.disk_usage(settings.DATA_DIR).free:
        needed_mb = needed_bytes // 2**20
        raise Refusal("disk_full", f"This backup needs {needed_mb:,} MB, more than is free.")


def _load(bundle: zipfile.ZipFile) -> None:
    secret_key = _text(bundle, archive.SECRET_KEY)
    written: list[str] = []
    try:
        with transaction.atomic():
            old_names = set(archive.stored_names())
            _empty_tables()
            _load_rows(bundle)
            with bundle.open(archive.INDEX) as dump:
                index.load_dump(dump)
                if dump.read(1):  # The checksum is compared only at a member's end.
                    raise ValueError("the index goes on after its end")
            _load_files(bundle, written)
            _reset_sequences()  # Last, because PostgreSQL cannot roll it back.
            storage.remove_on_commit(old_names - set(archive.stored_names()))
    except BaseException:
        storage.remove(written)
        raise
    environment.store_secret_key(settings.DATA_DIR, secret_key)


def _empty_tables() -> None:
    tables = [model._meta.db_table for model in apps.get_models(include_auto_created=True)]
    connection.ops.execute_sql_flush(connection.ops.sql_flush(no_style(), tables))


def _load_rows(bundle: zipfile.ZipFile) -> None:
    models = archive.models()
    with io.TextIOWrapper(bundle.open(archive.ROWS), "utf-8") as rows:
        lines = iter(lambda: rows.readline(LONGEST_TEXT_BYTES), "")
        for row in serializers.deserialize("jsonl", lines):
            if type(row.object) not in models:
                raise ValueError(f"{row.object._meta.label} does not belong in a backup")
            row.save(force_insert=True)
    connection.check_constraints()


def _reset_sequences() -> None:
    with connection.cursor() as cursor:
        for statement in connection.ops.sequence_reset_sql(no_style(), archive.models()):
            cursor.execute(statement)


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
