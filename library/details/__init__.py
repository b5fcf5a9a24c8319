"""A track's details and cover, as `library.describing` reads them from its file and folder."""

from pathlib import PurePath
from typing import BinaryIO

from django.conf import settings

from library import describing
from library.describing.surroundings import Surroundings
from library.describing.trees import Tree
from library.media.probe import MediaInfo
from library.models import Track
from library.storage.trees import DiskTree
from library.uploads.tree import UploadTree


def _tree_and_path(track: Track) -> tuple[Tree, PurePath] | None:
    """Where the track's file lies, unless it was uploaded without its folder."""
    if track.location:
        return DiskTree(watched=track.watched), track.location
    return (UploadTree(track.upload_batch), track.upload_path) if track.upload_path else None


def describe(track: Track, file: BinaryIO) -> MediaInfo:
    """Probe the track's open file, and fill the gaps. Sets `track.surroundings`, unsaved."""
    code_page = settings.LEGACY_CODE_PAGE
    if (place := _tree_and_path(track)) is None:
        return describing.describe(file, PurePath(track.filename), None, code_page)
    tree, path = place
    around = Surroundings(path.parent, tree)
    track.surroundings = around.stamp(path)
    return describing.describe(file, path, around, code_page)
