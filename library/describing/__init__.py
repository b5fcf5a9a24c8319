"""A file's names, numbers, chapters and cover: from its tags, or else from its name and folder."""

from dataclasses import replace
from pathlib import PurePath

from library.describing.chapters import with_chapters
from library.describing.names import Disc, place_in, split_disc
from library.describing.surroundings import Surroundings
from library.media.probe import MediaInfo, probe
from library.media.source import Source
from library.media.tags import Tags
from library.media.tags.values import date_in
from library.text import clean


def describe(
    file: Source, path: PurePath, around: Surroundings | None, code_page: str = ""
) -> MediaInfo:
    """For a file that lies in no folder, `path` is its name and `around` is None."""
    info = probe(file, code_page, around.neighbours(path) if around else ())
    info = with_chapters(info, file, around.cue_sheets.of(path) if around else [], code_page)
    cover = info.cover or (around.cover(path) if around else None)
    return replace(info, tags=_filled(info.tags, clean(path.stem), around), cover=cover)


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
