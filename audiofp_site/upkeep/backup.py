import json
import shutil
import time
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files.storage import default_storage
from django.db import connection, transaction
from django.utils import timezone

from audiofp_site import __version__, schema
from audiofp_site.upkeep import archive, drafts, rows
from library.errors import Refusal
from library.models import Track, User
from search import index


def back_up(path: Path) -> dict[str, Any]:
    """Write the archive, and return its manifest. An earlier one stays until this one is whole."""
    _check_target(path)
    drafts.clear_abandoned(path.parent)
    with drafts.replacing(path) as draft, zipfile.ZipFile(draft, "w") as bundle:
        return _write(bundle)


def _check_target(path: Path) -> None:
    if not path.parent.is_dir():
        raise Refusal("no_folder", f"There is no folder {path.parent}.")
    if path.exists() and not (path.is_file() and (not path.stat().st_size or _is_backup(path))):
        raise Refusal("in_the_way", f"{path} exists and is not a backup. Name another file.")


def _is_backup(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as bundle:
            return archive.MANIFEST in bundle.namelist()
    except zipfile.BadZipFile:
        return False


def _write(bundle: zipfile.ZipFile) -> dict[str, Any]:
    # Stored files never change, so nearly all can be copied before the snapshot. That keeps the
    # snapshot short, and leaves only a moment in which one of its files could be deleted.
    _add_files(bundle, archive.stored_names())
    with _snapshot():
        missing = _add_files(bundle, archive.stored_names())
        rows.write(_member(bundle, archive.ROWS, packed=True))
        with _member(bundle, archive.INDEX) as dump:
            index.dump(dump)
        manifest = {
            "format": archive.FORMAT,
            "release": __version__,
            "written_at": timezone.now().isoformat(timespec="seconds"),
            "migrations": sorted(schema.applied_migrations()),
            "accounts": User.objects.count(),
            "tracks": Track.objects.count(),
            "tracks_in_place": Track.objects.exclude(path="").count(),
            "missing_files": missing,
        }
    bundle.writestr(archive.SECRET_KEY, settings.SECRET_KEY)
    bundle.writestr(archive.MANIFEST, json.dumps(manifest))
    return manifest


@contextmanager
def _snapshot() -> Iterator[None]:
    """Every read sees one moment, and no writer has to wait."""
    database: Any = connection
    database.ensure_connection()
    if database.vendor == "sqlite":
        database.transaction_mode = "DEFERRED"  # Until this connection closes.
    try:
        with transaction.atomic():
            if database.vendor == "postgresql":
                database.cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield
    finally:
        database.close()


def _add_files(bundle: zipfile.ZipFile, names: Iterable[str]) -> list[str]:
    """Add those that are not in yet, and return those that storage does not have."""
    added = set(bundle.namelist())
    missing = []
    for name in names:
        if archive.MEDIA + name not in added:
            try:
                file = default_storage.open(name)
            except FileNotFoundError:
                missing.append(name)
                continue
            with file, _member(bundle, archive.MEDIA + name) as member:
                shutil.copyfileobj(file, member, 2**20)
    return missing


def _member(bundle: zipfile.ZipFile, name: str, *, packed: bool = False) -> Any:
    info = zipfile.ZipInfo(name, time.localtime()[:6])
    info.compress_type = zipfile.ZIP_DEFLATED if packed else zipfile.ZIP_STORED
    return bundle.open(info, "w", force_zip64=True)
