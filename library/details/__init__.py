"""A track's names, numbers and cover: from its tags, or else from its name and its folder."""

from dataclasses import replace
from pathlib import PurePath
from typing import BinaryIO

from django.conf import settings

from library import parts
from library.details.names import Disc, place_in, split_disc
from library.details.surroundings import Surroundings
from library.media.probe import MediaInfo, probe
from library.media.tags import Tags
from library.media.tags.values import date_in
from library.models import Track
from library.storage.trees import DiskTree, Tree
from library.text import clean
from library.uploads.tree import UploadTree


def _tree_and_path(track: Track) -> tuple[Tree, PurePath] | None:
    """Where the track's file lies, unless it was uploaded without its folder."""
    if track.location:
        return DiskTree(track.watched), track.location
    return (UploadTree(track.upload_batch), track.upload_path) if track.upload_path else None


def describe(track: Track, file: BinaryIO) -> MediaInfo:
    """Probe the track's open file, and fill the gaps. Sets `track.surroundings`, unsaved."""
    stem = PurePath(track.filename).stem
    if (place := _tree_and_path(track)) is None:
        info = parts.with_chapters(probe(file, settings.LEGACY_CODE_PAGE), file, [])
        return replace(info, tags=_filled(info.tags, stem, None))
    tree, path = place
    around = Surroundings(path.parent, tree)
    track.surroundings = around.stamp(path)
    info = probe(file, settings.LEGACY_CODE_PAGE, around.neighbours(path))
    info = parts.with_chapters(info, file, around.cue_sheets.of(path))
    cover = info.cover or around.cover(path)
    return replace(info, tags=_filled(info.tags, stem, around), cover=cover)


def _filled(tags: Tags, stem: str, around: Surroundings | None) -> Tags:
    tags = dict(tags)
    if "album" not in tags and around and (folder := clean(around.album, 300)):
        tags["album"] = folder
        # Shows are named for their day. A lone year may as well be a title.
        if len(date := date_in(folder)) == len("1977-05-08"):
            tags.setdefault("date", date)
    if "album" not in tags:
        return tags
    discs = [split_disc(tags["album"]), around.disc if around else Disc("")]
    if place := place_in(stem):
        # A side counts as a disc, which does not go with a number that the tags count through.
        if "track_number" not in tags or not place.disc.name.startswith("Side"):
            discs.append(place.disc)
        # Beside a tagged title, a number may be part of it: "99 Luftballons".
        if tags.get("title", "").casefold() != stem.casefold() or stem.startswith("0"):
            tags.setdefault("track_number", place.track)
    for disc in discs:
        if disc.number is not None:
            tags.setdefault("disc_number", disc.number)
        if disc.name and disc.number == tags.get("disc_number"):
            tags.setdefault("disc_name", disc.name)
    return tags
