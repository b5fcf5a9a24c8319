"""Which files and folders a walk leaves out, and why."""

import enum
import os
import re
from collections.abc import Iterable
from pathlib import Path, PurePath

from django.conf import settings
from pathspec import GitIgnoreSpec

from library.errors import Refusal
from library.text import fold

# Bins, snapshots and caches of NAS and desktop systems.
SYSTEM_NAME = re.compile(
    r"""[#@.$~_] (recycle[._ ]?(bin|d|r)? | snapshots? | trash(es)?(-\d+)?)
    | @ (eadir | recently-snapshot | sharesnap | sharebin | synoresource | transcode | tmp | gmt-.+)
    | \.?@__.+ | __macosx | \.(zfs | appledouble | stversions | sync | streams | temporaryitems)
    | \.trashed-.+ | recycle[._ ]bin | found\.\d{3}
    | system\ volume\ information | network\ trash\ folder | temporary\ items
    """,
    re.IGNORECASE | re.VERBOSE,
)
# Windows XP's bins have names that albums have too.
OLD_WINDOWS_BINS = {"recycler": "S-1-*", "recycled": "INFO2"}
# One dot hides a name, but "...And Justice for All" and ".5 Grey Pages" are albums.
TITLE = re.compile(r"\.[.\d]")
FOLDER_TITLE = re.compile(r"\.[^_]\S* ")


class Reason(enum.StrEnum):
    SYSTEM = "it is a bin, a snapshot or a cache"
    HIDDEN = "its name is hidden"
    PATTERN = "it fits a pattern to leave out"


class Rules:
    """The site's patterns and these, written as in `.gitignore` but in any letter case."""

    def __init__(self, patterns: Iterable[str] = ()) -> None:
        lines = [fold(pattern) for pattern in (*settings.IGNORE, *patterns)]
        try:
            # Here "#" starts the name of a folder, and no comment.
            self._spec = GitIgnoreSpec.from_lines(re.sub("^#", r"\\#", line) for line in lines)
        except (ValueError, re.error) as error:
            raise Refusal("bad_pattern", f"A pattern to leave out is not valid. {error}") from error

    def reason(self, path: PurePath, top: PurePath, is_folder: bool) -> Reason | None:
        """The disk is consulted only for a `Path`."""
        if self._spec.patterns:
            relative = fold(path.relative_to(top).as_posix()) + ("/" if is_folder else "")
            if (is_left_out := self._spec.check_file(relative).include) is not None:
                return Reason.PATTERN if is_left_out else None
        is_folder_on_disk = is_folder and isinstance(path, Path)
        if SYSTEM_NAME.fullmatch(path.name) or (
            is_folder_on_disk and _is_system_folder(Path(path))
        ):
            return Reason.SYSTEM
        is_title = TITLE.match(path.name) or (is_folder and FOLDER_TITLE.match(path.name))
        return Reason.HIDDEN if path.name.startswith(".") and not is_title else None


def _is_system_folder(path: Path) -> bool:
    name = path.name.lower()
    if name == "lost+found":  # A file system keeps its own at its top, for root alone.
        return os.path.ismount(path.parent) or not os.access(path, os.R_OK)
    return name in OLD_WINDOWS_BINS and any(path.glob(OLD_WINDOWS_BINS[name]))
