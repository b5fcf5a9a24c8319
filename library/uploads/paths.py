"""The paths that clients give their files, and what is done with each file."""

import enum
import hashlib
import re
from pathlib import PurePosixPath
from typing import NamedTuple

from library.describing.surroundings import PICTURE_SUFFIXES
from library.errors import Refusal
from library.ingest.ignoring import Rules
from library.ingest.walking import looks_like_media
from library.media.signatures import SHEET_SUFFIX
from library.models import Collection, User
from library.text import clean

MOST_PATH_BYTES = 2000  # PostgreSQL cannot index much more.
MOST_NAME_CHARACTERS = 300
ROOT = PurePosixPath("/")


class Use(enum.StrEnum):
    TRACK = "track"
    SIDECAR = "sidecar"
    NONE = "none"


class UploadPlace(NamedTuple):
    batch: str
    path: PurePosixPath


def parse(text: str) -> PurePosixPath:
    """Such as "Roads/CD1/01.flac", with either kind of slash."""
    names = [clean(name) for name in re.split(r"[/\\]", text)]
    names = [name for name in names if name not in ("", ".")]
    if not names or ".." in names:
        raise Refusal("bad_path", "A path must name a file, and cannot hold “..”.")
    path = ROOT.joinpath(*names)
    if len(str(path).encode()) > MOST_PATH_BYTES or len(path.name) > MOST_NAME_CHARACTERS:
        raise Refusal("bad_path", "The path is too long.")
    return path


def place_of(text: str, batch: str, collection: Collection, user: User) -> UploadPlace:
    """`batch` is the client's own word, which keeps two folders of one name apart."""
    path = parse(text)
    key = ascii([user.pk, collection.pk, batch, path.parent.parts[:2]])
    return UploadPlace(hashlib.blake2s(key.encode(), digest_size=16).hexdigest(), path)


def is_sidecar(path: PurePosixPath) -> bool:
    return path.suffix.lower() in (SHEET_SUFFIX, *PICTURE_SUFFIXES)


def use_of(path: PurePosixPath, first_bytes: bytes, rules: Rules) -> tuple[Use, str]:
    """What `ingest` would do with the file. If nothing, why not."""
    top = ROOT.joinpath(*path.parent.parts[:2])
    for step in (*reversed(path.parents), path):
        if len(step.parts) > len(top.parts) and (reason := rules.reason(step, top, step != path)):
            return Use.NONE, f"“{step.name}” is left out because {reason}."
    if is_sidecar(path):
        return Use.SIDECAR, ""
    if looks_like_media(path, lambda: first_bytes):
        return Use.TRACK, ""
    return Use.NONE, "It is not audio or video."
