"""Noticing a full disk, and keeping it possible to delete on one.

SQLite needs room to record a deletion. So `serve` sets some aside in a reserve file, which a
deletion on a full disk gives up and then takes back.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from django.conf import settings
from django.db import Error as DatabaseError
from django.db import connection, transaction

BLOCK_BYTES = 2**20
RESERVE_BYTES = 16 * BLOCK_BYTES
# With less free than this, the next upload or the next few writes fail.
FULL_BELOW_BYTES = 16 * BLOCK_BYTES


def is_full() -> bool:
    """The data folder's disk, or that of the uploads."""
    folders = [settings.DATA_DIR, *([] if settings.S3_BUCKET else [settings.MEDIA_ROOT])]
    return any(_free_bytes(folder) < FULL_BELOW_BYTES for folder in folders if folder.exists())


def keep_reserve() -> None:
    """Unless that would itself fill the disk."""
    if connection.vendor == "sqlite":
        with suppress(OSError):
            _reserve().touch()
        if _free_bytes(settings.DATA_DIR) >= RESERVE_BYTES + FULL_BELOW_BYTES:
            _fill_reserve()


def release_reserve_if_full() -> None:
    if _free_bytes(settings.DATA_DIR) < FULL_BELOW_BYTES:
        with suppress(FileNotFoundError):
            os.truncate(_reserve(), 0)


@contextmanager
def deleting() -> Iterator[None]:
    """A transaction that may use the reserve."""
    try:
        with transaction.atomic():
            release_reserve_if_full()
            yield
    finally:
        # By then the deleted rows' files have been removed.
        transaction.on_commit(_take_reserve_back, robust=True)


def note_full() -> None:
    """In an empty file's time, since nothing else can be written."""
    with suppress(OSError):
        _full_note().touch()


def was_full_since(timestamp: float) -> bool:
    with suppress(FileNotFoundError):
        return _full_note().stat().st_mtime >= timestamp
    return False


def _take_reserve_back() -> None:
    if connection.vendor != "sqlite" or not _reserve().exists():
        return
    if _reserve().stat().st_size < RESERVE_BYTES:
        with suppress(DatabaseError), connection.cursor() as cursor:
            # The next write can then reuse the log's space.
            cursor.execute("PRAGMA wal_checkpoint(PASSIVE)")
        # The write lock shows that no other deletion is counting on the room.
        with transaction.atomic():
            _fill_reserve()


def _fill_reserve() -> None:
    """As far as there is room. Zeros would take none on a disk that compresses."""
    with suppress(OSError), _reserve().open("ab", buffering=0) as file:
        while (lacking := RESERVE_BYTES - os.fstat(file.fileno()).st_size) > 0:
            file.write(os.urandom(min(lacking, BLOCK_BYTES)))


def _free_bytes(folder: Path) -> int:
    disk = os.statvfs(folder)
    is_out_of_inodes = disk.f_files and not disk.f_favail
    return 0 if is_out_of_inodes else disk.f_bavail * disk.f_frsize


def _reserve() -> Path:
    return Path(settings.CACHE_DIR, "reserve")


def _full_note() -> Path:
    return Path(settings.CACHE_DIR, "disk-was-full")
