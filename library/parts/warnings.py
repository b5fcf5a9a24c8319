"""What `ingest` has to say of files that were added all the same."""

from collections.abc import Iterator
from pathlib import Path

from library.details.surroundings import Surroundings
from library.ingest import registering
from library.models import Collection
from library.parts import BAD_SHEET, sheet_problem
from library.storage import disk


def warnings_for(paths: list[Path], collection: Collection) -> Iterator[tuple[Path, str, str]]:
    """A path, a code and a message: for the files, and for stray cue sheets beside them."""
    warned = dict(
        registering.tracks_of(collection).exclude(warnings={}).values_list("path", "warnings")
    )
    for path in paths:
        for code, message in warned.get(disk.encode_path(path), {}).items():
            yield path, code, message
    for folder in dict.fromkeys(path.parent for path in paths):
        for sheet, refusal in Surroundings(folder).cue_sheets.strays():
            yield folder, BAD_SHEET, sheet_problem(f"“{sheet.name}”", refusal)
