"""The parts of a file: songs from a cue sheet, or chapters."""

from django.utils import timezone

from library.describing.chapters import BAD_SHEET
from library.errors import Refusal
from library.media.chapters import Chapter
from library.media.limits import MAX_DURATION_S
from library.media.probe import MediaInfo
from library.models import Track

FIELDS = ("chapters", "sound_format", "warnings")


def take(track: Track, info: MediaInfo) -> None:
    """Set the track's `FIELDS`, unsaved, once its true length is known."""
    track.sound_format = info.sound_format
    chapters = [each for each in info.chapters if each["start"] < (track.duration_s or 0)]
    # Imported ones may be from a cue sheet that did not come along with the file.
    if (chapters or not track.imported_id) and not track.chapters_edited:
        track.chapters = chapters
    problem = info.sheet_problem
    if late := len(info.chapters) - len(chapters):
        problem += (
            f" The sound ends before {late} of its {len(info.chapters)} listed parts would start."
            " The file is cut short, or the list belongs to another."
        )
    track.warn(BAD_SHEET, problem.strip())


def edit(track: Track, chapters: list[Chapter] | None) -> list[str]:
    """Unsaved. Returns the names of the fields to save. None brings back the file's own."""
    if chapters is None:
        track.chapters_edited, track.details_due_at = False, timezone.now()
        return ["chapters_edited", "details_due_at"]
    if chapters == track.chapters:  # A client may send back all that it was given.
        return []
    length_s = track.duration_s or MAX_DURATION_S
    if not all(0 <= each["start"] < length_s for each in chapters):
        raise Refusal("bad_chapters", "Each chapter must start within the track.")
    track.chapters, track.chapters_edited = chapters, True
    return ["chapters", "chapters_edited"]
