"""The files that the site keeps itself: uploads, covers and converted copies."""

import errno
import logging
import uuid
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from functools import partial

from django.conf import settings
from django.core.files import File
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models.fields.files import FieldFile

from library.errors import Refusal

logger = logging.getLogger(__name__)

FORM_OVERHEAD_BYTES = 2**16


def check_size(size_bytes: int, *, in_form: bool = False) -> None:
    if size_bytes > settings.MAX_UPLOAD_BYTES + (FORM_OVERHEAD_BYTES if in_form else 0):
        limit_mb = settings.MAX_UPLOAD_BYTES // 2**20
        raise Refusal("too_large", f"The file is larger than the limit of {limit_mb:,} MB.")


def save(folder: str, content: File, suffix: str = "") -> str:
    """Store under a name that owes nothing to the user, and leave no half of a file."""
    key = uuid.uuid4().hex
    return _save(f"{folder}/{key[:2]}/{key}{suffix}", content)


def save_for_job(folder: str, content: File) -> str:
    """A file that expires. Its folder is flat, so that `remove_strays` lists it in one request."""
    return _save(f"{folder}/{uuid.uuid4().hex}", content)


def _save(name: str, content: File) -> str:
    try:
        return default_storage.save(name, content)
    except BaseException:
        remove([name])
        raise


def open_upload(file: FieldFile) -> FieldFile:
    """The file that someone sent for a job."""
    try:
        return file.open("rb")
    except FileNotFoundError as error:
        raise Refusal("missing_file", "The file is gone. Send it again.") from error


def remove(names: Iterable[str]) -> None:
    for name in filter(None, names):
        try:
            default_storage.delete(name)
        except Exception as error:  # Each kind of storage has errors of its own.
            logger.warning("Could not remove %s (%s); `verify --repair` will", name, error)


def remove_on_commit(names: Iterable[str]) -> None:
    transaction.on_commit(partial(remove, list(names)))


def remove_strays(folder: str, in_use: Iterable[str], expiry: datetime) -> None:
    """A crash between saving a file and saving its row, or a deleted account, leaves a stray."""
    with suppress(FileNotFoundError):
        strays = {f"{folder}/{name}" for name in default_storage.listdir(folder)[1]} - set(in_use)
        remove(name for name in strays if default_storage.get_modified_time(name) < expiry)


def as_disk_full(error: BaseException) -> Refusal | None:
    """Recognise a full disk as the system, SQLite and PostgreSQL each report it."""
    for each in (error, error.__cause__):
        if (
            getattr(each, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            or getattr(each, "sqlite_errorname", None) in ("SQLITE_FULL", "SQLITE_IOERR_SHMSIZE")
            or getattr(each, "sqlstate", None) == "53100"
        ):
            return Refusal("disk_full", "The server's disk is full. Make room, then try again.")
    return None
