"""What a person does with the pieces that a job has found. The page and the API both call these."""

from typing import Any, NamedTuple

from django.core.files import File
from django.db import transaction

from library import access, tracks
from library.errors import Refusal
from library.models import Collection, Track
from library.text import clean
from search.analyses import files
from search.formats import Listing
from search.models import Analysis
from search.repeats import Occurrence, Piece, listings
from search.repeats.job import sound_name


class Found(NamedTuple):
    number: int  # its place in the list, from 0
    piece: Piece
    has_sound: bool
    track: Track | None  # once it has been named

    @property
    def title(self) -> str:
        return self.track.title if self.track else listings.title_of(self.number)


def found(job: Analysis) -> list[Found]:
    if job.status != Analysis.Status.DONE:
        raise Refusal("not_finished", f"This job has no pieces: it is {job.status}.")
    digests = dict(enumerate(job.result["digests"]))
    named = access.visible_tracks(job.user).filter(sha256__in=digests.values())
    by_digest = {track.sha256: track for track in named.defer("waveform")}
    return [
        Found(number, _piece(**each), number in digests, by_digest.get(digests.get(number, "")))
        for number, each in enumerate(job.result["pieces"])
    ]


def as_listings(job: Analysis, only: str = "") -> list[Listing]:
    """For all the job's recordings, or for the one whose place in `inputs` is given."""
    pieces = found(job)
    names = [each["name"] for each in job.inputs]
    recordings = list(zip(names, job.result["durations_s"], strict=True))
    titles = [each.title for each in pieces]
    every = listings.by_file([each.piece for each in pieces], recordings, titles)
    if only and only not in map(str, range(len(every))):
        raise Refusal("invalid", f"input must be a number from 0 to {len(every) - 1}.")
    return [every[int(only)]] if only else every


def name(job: Analysis, number: int, collection: Collection, title: str, **details: Any) -> Track:
    """The caller has checked that the job's owner may add to the collection."""
    if not (title := clean(title, 300)):
        raise Refusal("no_title", "A track needs a title.")
    with files.open_output(job, sound_name(number)) as sound, transaction.atomic():
        filename = f"{listings.title_of(number)}.flac"
        track, is_new = tracks.add_upload(File(sound, filename), collection, job.user)
        if not is_new:
            raise Refusal("already_named", f"This piece has been named already: “{track}”.")
        tracks.update(track, title=title, **details)
    return track


def _piece(duration: float, occurrences: list[dict[str, Any]]) -> Piece:
    return Piece(duration, [Occurrence(**each) for each in occurrences])
