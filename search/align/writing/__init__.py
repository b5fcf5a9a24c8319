"""What an editor takes away: each file on the reference's clock, and timelines of the originals."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path, PurePath
from typing import IO, NamedTuple

from library.errors import Refusal
from search.align import Alignment, Recording
from search.align.progress import Report, part_of
from search.align.writing import reaper, resampling, xmeml
from search.align.writing.originals import describe

SOUND_SUFFIX = ".aligned.wav"
REAPER_NAME, XML_NAME = "timeline.rpp", "timeline.xml"
STEM_BYTES = 200  # Most file systems take names of 255.


class Output(NamedTuple):
    name: str
    write: Callable[[IO[bytes], Report], object]
    recording: int | None = None  # the place of the recording whose sound it is


def outputs(recordings: Sequence[Recording], alignments: Sequence[Alignment]) -> Iterator[Output]:
    """Both lists begin with the reference. A file that has no place gives no output."""
    originals = []
    for number, name in enumerate(sound_names(recordings)):
        if alignments[number].stretches:
            original = describe(recordings[number], alignments[number])
            originals.append(original)
            yield Output(name, partial(resampling.write_wave, original), number)
    yield Output(REAPER_NAME, lambda file, _: file.write(reaper.project(originals)))
    yield Output(XML_NAME, lambda file, _: file.write(xmeml.sequence(originals)))


def sound_names(recordings: Sequence[Recording]) -> list[str]:
    """They differ, also where the file system ignores case."""
    names: dict[str, str] = {}
    for recording in recordings:
        stem = PurePath(recording.name).stem.encode(errors="replace")[:STEM_BYTES]
        name = first = stem.decode(errors="ignore")
        number = 1
        while name.casefold() in names:
            number += 1
            name = f"{first}-{number}"
        names[name.casefold()] = name + SOUND_SUFFIX
    return list(names.values())


def prepare_folder(folder: Path, recordings: Sequence[Recording]) -> None:
    """Call it before aligning, so that a folder that will not do is refused without a wait."""
    for name in (*sound_names(recordings), REAPER_NAME, XML_NAME):
        if (folder / name).exists() or (folder / name).is_symlink():
            raise Refusal(
                "exists", f"{folder / name} exists. Remove it, or write to another folder."
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Refusal("unwritable", f"{folder} cannot be made: {error.strerror}.") from error


def write_folder(
    folder: Path,
    recordings: Sequence[Recording],
    alignments: Sequence[Alignment],
    report: Report = lambda share_done: None,
) -> list[Path]:
    """It replaces no file, and leaves no half of one."""
    prepare_folder(folder, recordings)
    wanted = list(outputs(recordings, alignments))
    for number, output in enumerate(wanted):
        with (folder / output.name).open("xb") as file:
            try:
                output.write(file, part_of(report, number / len(wanted), 1 / len(wanted)))
            except BaseException:
                (folder / output.name).unlink()
                raise
    return [folder / output.name for output in wanted]
