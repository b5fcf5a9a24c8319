"""A backup is written to a hidden draft, which takes the backup's name once it is whole."""

import fcntl
import logging
import os
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

logger = logging.getLogger(__name__)

PREFIX, SUFFIX = ".audiofp-", ".draft"
NAME = re.compile(rf"{re.escape(PREFIX)}\w{{8}}({re.escape(SUFFIX)})?")
ZIP_START = b"PK\x03\x04"


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """The draft is locked before its first byte, and the system unlocks it if we are killed."""
    # Only its owner may read a temporary file, and this one holds the secret key.
    with tempfile.NamedTemporaryFile(
        dir=path.parent, prefix=PREFIX, suffix=SUFFIX, delete=False
    ) as draft:
        try:
            with suppress(OSError):  # Where there are no locks, no draft is cleared either.
                fcntl.flock(draft, fcntl.LOCK_EX)
            yield draft
            draft.flush()
            os.fsync(draft.fileno())
            Path(draft.name).replace(path)
        finally:
            Path(draft.name).unlink(missing_ok=True)


def clear_abandoned(folder: Path) -> None:
    for path in folder.glob(f"{PREFIX}*"):
        if NAME.fullmatch(path.name) and path.is_file():
            with suppress(OSError), path.open("r+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # Release 1.0.0 gave drafts no suffix. A whole archive of such a name may be wanted.
                if file.read(len(ZIP_START)) == ZIP_START and (
                    path.suffix == SUFFIX or not zipfile.is_zipfile(file)
                ):
                    path.unlink()
                    logger.info("Removed %s, which an interrupted backup left behind", path)
