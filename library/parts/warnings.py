"""What there is to say of files that were added all the same, and of unused cue sheets."""

from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath

from library.describing import sheets
from library.describing.chapters import BAD_SHEET, sheet_problem
from library.describing.surroundings import Surroundings
from library.describing.trees import Tree
from library.errors import Refusal
from library.ingest import registering
from library.media import cue_sheets
from library.models import Collection
from library.storage import disk
from library.storage.trees import DiskTree
from library.text import clean

SPARE_SHEET = "spare_cue_sheet"

# A path, a code and a message.
Notice = tuple[PurePath, str, str]


def warnings_for(
    paths: list[Path], collection: Collection, found_sheets: Iterable[Path] = ()
) -> Iterator[Notice]:
    warned = dict(
        registering.tracks_of(collection).exclude(warnings={}).values_list("path", "warnings")
    )
    for path in paths:
        for code, message in warned.get(disk.encode_path(path), {}).items():
            yield path, code, message
    yield from unused_sheets(DiskTree(), (path.parent for path in paths), found_sheets)


def unused_sheets(
    tree: Tree, media_folders: Iterable[PurePath], others: Iterable[PurePath] = ()
) -> Iterator[Notice]:
    """Of the sheets in these folders and the `others`, each that no track takes or complains of."""
    unused = dict.fromkeys(others)
    tried: set[PurePath] = set()
    used_instead: dict[PurePath, PurePath] = {}
    for folder in dict.fromkeys(media_folders):
        around = Surroundings(folder, tree).cue_sheets
        unused |= dict.fromkeys(path for path in around.nearby if path.parent == folder)
        for candidates in around.by_file.values():
            used = None
            for each in candidates:
                if used:
                    used_instead[each.path] = used
                else:
                    tried.add(each.path)
                    used = None if isinstance(each.sheet, Refusal) else each.path
    for path in (path for path in unused if path not in tried):
        name = f"“{path.name}”"
        if used := used_instead.get(path):
            message = f"The cue sheet {name} is not used: “{used.name}” describes the same audio."
            yield path, SPARE_SHEET, clean(message)
        else:
            yield path, BAD_SHEET, sheet_problem(name, _why_stray(tree, path))


def _why_stray(tree: Tree, path: PurePath) -> Refusal:
    if isinstance(sheet := sheets.read(tree, path), Refusal):
        return sheet
    return cue_sheets.unusable(f"its audio, “{sheet.files[0]}”, is not where it says")
