"""A folder as it is given on the command line."""

from collections.abc import Callable
from pathlib import Path

from library.errors import Refusal
from library.ingest.ignoring import Reason, Rules
from library.ingest.walking import holds_media, walk
from library.text import clean


def media_in(folder: str, warn: Callable[[str], None]) -> dict[str, Refusal | None]:
    """The media files below it in order, named as it is, each with any reason not to open it."""

    def left_out(passed: Path, reason: Reason) -> None:
        if holds_media(passed):
            warn(clean(f"passed over, since {reason}: {passed}"))

    top, problems = Path(folder).resolve(), dict[Path, Refusal]()
    paths = [found.path for found in walk(top, problems.__setitem__, left_out, Rules())]
    if not paths and not problems:
        problems[top] = Refusal("no_media", "This folder holds no audio or video.")
    return {
        str(folder / path.relative_to(top)): problems.get(path)
        for path in sorted([*paths, *problems])
    }
