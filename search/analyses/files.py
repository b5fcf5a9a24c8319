"""What an analysis reads and writes. Its tracks must stay visible to its owner."""

from typing import BinaryIO, TypedDict, cast

from django.core.files.storage import default_storage
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.utils.http import content_disposition_header

from library import access, playback
from library.errors import Refusal
from library.models.tracks import TrackQuerySet
from search.models import Analysis


class Input(TypedDict):
    name: str
    size: int
    track: int | None
    file: str  # in the storage, unless it is a track


class Output(TypedDict):
    name: str
    size: int
    file: str
    is_download: bool  # or else only the kind's own views read it


def stored_names(job: Analysis) -> list[str]:
    return [each["file"] for each in (*job.inputs, *job.outputs)]


def downloads(job: Analysis) -> list[tuple[int, Output]]:
    return [(number, each) for number, each in enumerate(job.outputs) if each["is_download"]]


def open_input(job: Analysis, number: int) -> BinaryIO:
    if not 0 <= number < len(job.inputs):
        raise Refusal("not_found", "The job has no such recording.")
    wanted: Input = job.inputs[number]
    if wanted["track"] is None:
        return _open(wanted["file"])
    if track := _visible_tracks(job).filter(pk=wanted["track"]).first():
        return track.open()
    raise _track_is_gone()


def open_output(job: Analysis, name: str) -> BinaryIO:
    if job.status != Analysis.Status.DONE:
        raise Refusal("not_finished", f"This job has no files: it is {job.status}.")
    if _visible_tracks(job).count() < len(_track_ids(job)):
        raise _track_is_gone()
    for output in job.outputs:
        if output["name"] == name:
            return _open(output["file"])
    raise Refusal("not_found", "The job has no such file.")


def serve_download(request: HttpRequest, job: Analysis, number: int) -> HttpResponseBase:
    name = dict(downloads(job)).get(number, {"name": ""})["name"]
    response = playback.serve_file(request, open_output(job, name), playback.UNKNOWN_TYPE)
    response["Content-Disposition"] = str(content_disposition_header(True, name))
    return response


def _track_ids(job: Analysis) -> set[int]:
    return {each["track"] for each in job.inputs} - {None}


def _visible_tracks(job: Analysis) -> TrackQuerySet:
    return access.visible_tracks(job.user).filter(pk__in=_track_ids(job))


def _open(stored_name: str) -> BinaryIO:
    try:
        return cast(BinaryIO, default_storage.open(stored_name, "rb"))
    except FileNotFoundError as error:
        raise Refusal("missing_file", "The file is gone. Start the job again.") from error


def _track_is_gone() -> Refusal:
    return Refusal("not_found", "One of its tracks has been deleted, or you may no longer see it.")
