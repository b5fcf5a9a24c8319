"""What a person does with analyses. The pages and the API both call these."""

from collections.abc import Sequence
from typing import Any

from django.core.files import File
from django.db.models import QuerySet

from library import access, storage
from library.errors import Refusal
from library.models import Track, User
from library.text import clean
from search.analyses import jobs
from search.analyses.files import Input
from search.analyses.kinds import Kind
from search.models import Analysis

MOST_UNFINISHED = 10
# A person's older jobs of a kind make room, so that no one can fill the disk with them.
MOST_KEPT = 10
NAME_CHARACTERS = 300


def own(user: User, kind: Kind) -> QuerySet[Analysis]:
    return user.analyses.filter(kind=kind.name)


def start(
    kind: Kind, user: User, track_ids: Sequence[int], uploads: Sequence[File], **options: Any
) -> Analysis:
    """The job's inputs are the tracks and then the uploads, each in the given order."""
    _check_count(kind, len(track_ids) + len(uploads))
    _check_room(user)
    inputs = [
        Input(name=_name(track.filename), size=track.size_bytes, track=track.pk, file="")
        for track in _tracks(user, track_ids)
    ]
    try:
        for upload in uploads:
            storage.check_size(upload.size)
            stored = storage.save_for_job(jobs.FOLDER, upload)
            inputs.append(Input(name=_name(upload.name), size=upload.size, track=None, file=stored))
        job = user.analyses.create(kind=kind.name, inputs=inputs, options=options)
    except Exception as error:
        storage.remove(each["file"] for each in inputs)
        if refusal := storage.as_disk_full(error):
            raise refusal from error
        raise
    ended = own(user, kind).exclude(status__in=jobs.UNFINISHED)
    jobs.forget(ended.filter(pk__in=list(ended.values_list("pk", flat=True)[MOST_KEPT - 1 :])))
    jobs.ANALYSES.wake(user=user)
    return job


def delete(job: Analysis) -> None:
    """This also cancels it."""
    jobs.forget(Analysis.objects.filter(pk=job.pk))
    jobs.ANALYSES.wake(user=job.user_id)


def _name(filename: str | None) -> str:
    return clean(filename or "", NAME_CHARACTERS) or "recording"


def _tracks(user: User, ids: Sequence[int]) -> list[Track]:
    visible = access.visible_tracks(user).in_bulk(ids)
    for pk in ids:
        if pk not in visible:
            raise Refusal("not_found", f"You have no such track: {pk}.")
        if not visible[pk].has_file:
            raise Refusal("invalid", f"“{visible[pk]}” has no audio file.")
    if len(visible) < len(ids):
        raise Refusal("invalid", "A track is given twice.")
    return [visible[pk] for pk in ids]


def _check_count(kind: Kind, count: int) -> None:
    if not kind.least_inputs <= count <= kind.most_inputs:
        limits = f"from {kind.least_inputs} to {kind.most_inputs:,}"
        raise Refusal("invalid", f"Choose {limits} recordings, not {count:,}.")


def _check_room(user: User) -> None:
    if user.analyses.filter(status__in=jobs.UNFINISHED).count() >= MOST_UNFINISHED:
        raise Refusal(
            "too_many_jobs",
            f"One person may have {MOST_UNFINISHED} of these jobs waiting. "
            "Let some finish, or cancel them.",
        )
