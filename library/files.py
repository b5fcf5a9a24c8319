"""Opening a file on disk, with no settings."""

import os
import stat
from pathlib import Path
from typing import BinaryIO

from library.errors import Refusal


def unreadable(error: OSError) -> Refusal:
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        return Refusal("missing_file", "The file is not there. Is its disk mounted?")
    return Refusal("unreadable", f"It cannot be read: {error.strerror or error}.")


def open_regular(path: Path) -> BinaryIO:
    try:
        # Without O_NONBLOCK, opening a named pipe waits for a writer.
        file = open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK))  # noqa: SIM115
    except OSError as error:
        raise unreadable(error) from error
    if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
        file.close()
        raise Refusal("unreadable", "It is a pipe or a device, not a file.")
    return file
