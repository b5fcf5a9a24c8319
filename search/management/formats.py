"""`--json`, `--format`, `--fps` and `--output`, for each command that lists what it found."""

from argparse import ArgumentParser
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from library.text import clean
from search import formats
from search.formats import DEFAULT_FPS, FORMATS, FRAME_RATES, Listing
from search.formats.timecode import usual_spelling


def add_format_arguments(parser: ArgumentParser, json_help: str) -> None:
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--json", action="store_true", help=json_help)
    either.add_argument(
        "--format", choices=list(FORMATS), help="print a file for a spreadsheet or an editor"
    )
    parser.add_argument(
        "--fps",
        type=usual_spelling,
        choices=list(FRAME_RATES),
        help=f"an EDL's frame rate (default {DEFAULT_FPS}); 29.97 and 59.94 are drop-frame",
    )
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FOLDER",
        help="with --format: save one for each audio file in this folder, and print their names",
    )


def check_format_options(options: Mapping[str, Any]) -> None:
    """Before the long part."""
    if options["fps"] and options["format"] != "edl":
        raise CommandError("--fps goes with --format edl.")
    if options["output"] and not options["format"]:
        raise CommandError("--output goes with --format.")
    if folder := options["output"]:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise _unwritable(folder, error) from error


def write_listings(
    command: BaseCommand, listings: Sequence[Listing], options: Mapping[str, Any]
) -> None:
    name, fps = options["format"], options["fps"] or DEFAULT_FPS
    if folder := options["output"]:
        for listing in listings:
            if listing.entries:
                text = formats.write(name, [listing], fps)
                path = _save(text, folder, PurePath(listing.name).stem, FORMATS[name].suffix)
                command.stdout.write(clean(f"{listing.file}: {path}"))
        return
    if len(listings) > 1 and not FORMATS[name].names_files:
        command.stderr.write(
            f"The times are those of the {len(listings):,} files laid end to end. "
            "--output FOLDER saves one list for each file."
        )
    command.stdout.write(formats.write(name, listings, fps), ending="")


def _save(text: str, folder: Path, stem: str, suffix: str) -> Path:
    """Never over another file, which may be a cue sheet that someone wrote."""
    path, copy = folder / f"{stem}.{suffix}", 1
    while True:
        try:
            with path.open("x", encoding="utf-8", newline="") as file:
                file.write(text)
        except FileExistsError:
            copy += 1
            path = folder / f"{stem} ({copy}).{suffix}"
        except OSError as error:
            raise _unwritable(path, error) from error
        else:
            return path


def _unwritable(path: Path, error: OSError) -> CommandError:
    return CommandError(clean(f"{path} cannot be written: {error.strerror or error}."))
