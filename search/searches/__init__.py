"""What a person does with searches: run one at once, or start and cancel a job."""

from collections.abc import Sequence
from uuid import uuid4

from django.conf import settings
from django.core.files import File
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from library import storage
from library.database import backlog
from library.errors import Refusal
from library.media.decode import duration_s
from library.media.source import Source
from library.models import Track, User
from library.text import clean
from search.answers.scope import Scope
from search.identify import identify
from search.metrics import tally
from search.models import Search
from search.searches import fair_share, history, jobs, searchers
from search.webhooks.announcing import announce_search

CLIP_FOLDER = "clips"
LONGEST_WITHOUT_A_JOB_S = 300
MOST_UNFINISHED_JOBS = 50


class _NeedsAJob(Exception):
    pass


def run_search(
    user: User,
    file: File,
    *,
    method: str = "auto",
    quick: bool = False,
    keep_clip: bool = False,
    remember: bool = True,
    collections: list[int] | None = None,
    exclude: Sequence[int] = (),
) -> Search:
    """Search at once. A quick try goes into the history only if it is the answer."""
    search = _new_search(user, file, method, collections, Scope.CLIP, exclude)
    with tally.counting("clip", unless=(Refusal,) if quick else ()) as counted:
        with fair_share.turn(user):
            answer = searchers.run_on_file(
                identify,
                file,
                quick=quick,
                progress=searchers.report_progress,
                **jobs.options_of(search),
            )
        is_final = not quick or any(match["level"] == "certain" for match in answer["matches"])
        counted.answer = answer if is_final else None
    search.answer = answer
    if remember and is_final:
        _save(search, file if keep_clip else None)
    return search


def search_recording(
    user: User,
    file: File,
    method: str = "auto",
    collections: list[int] | None = None,
    scope: Scope = Scope.ALL,
    exclude: Sequence[int] = (),
    *,
    remember: bool = True,
) -> Search:
    """All of a recording: the finished search for a short one, a queued job for a long one."""
    search = _new_search(user, file, method, collections, scope, exclude)
    try:
        with tally.counting("recording", unless=(_NeedsAJob,)) as counted, fair_share.turn(user):
            # The header may be silent or wrong about the length, so the decoding is watched too.
            _stop_if_long(stated_duration_s(file))
            search.answer = counted.answer = searchers.run_on_file(
                identify, file, progress=_stop_if_long, **jobs.options_of(search)
            )
    except _NeedsAJob:
        return start_job(user, file, method, collections, scope, exclude)
    if remember:
        add_to_history(search)
    return search


def start_job(
    user: User,
    file: File | Track,
    method: str = "auto",
    collections: list[int] | None = None,
    scope: Scope = Scope.ALL,
    exclude: Sequence[int] = (),
) -> Search:
    """With an upload, or with a track that `user` may see, which is then left out."""
    if user.searches.filter(status__in=jobs.UNFINISHED).count() >= MOST_UNFINISHED_JOBS:
        raise Refusal(
            "too_many_jobs",
            f"One person may have {MOST_UNFINISHED_JOBS} long recordings waiting. "
            "Let some finish, or cancel them.",
        )
    job = _new_search(user, file, method, collections, scope, exclude)
    job.status, job.progress = Search.Status.QUEUED, 0
    # What cannot be searched is refused now, not after its wait.
    if isinstance(file, Track):
        file.open().close()
        _save(job, None)
    else:
        stated_duration_s(file)
        _save(job, file)
    jobs.SEARCHES.wake(user=user)
    return job


@transaction.atomic
def add_to_history(search: Search) -> None:
    search.save()
    if search.status == Search.Status.DONE:
        announce_search(search)


def add_to_history_soon(search: Search) -> None:
    """Usually before this returns. A busy database delays the entry, and not the answer."""

    def write() -> None:
        search.pk = None  # A failed try may have left an id that is now another's.
        add_to_history(search)

    backlog.add(write)
    backlog.catch_up()


def stated_duration_s(file: File) -> float:
    """By its header, or else its packets. Raises `Refusal` for what is not media."""
    return searchers.run_on_file(_probe_duration_s, file)


def cancel(search: Search) -> None:
    """Stop a job and drop its recording. A search that has finished stays as it is."""
    unfinished = Search.objects.filter(pk=search.pk, status__in=jobs.UNFINISHED)
    if unfinished.update(status=Search.Status.CANCELLED):
        _drop_clips(Search.objects.filter(pk=search.pk))
    search.refresh_from_db()


def sweep() -> None:
    """Drop the audio of searches that ended a while ago."""
    history.delete_forgotten()
    expiry = timezone.now() - settings.CLIP_RETENTION
    _drop_clips(Search.objects.filter(heartbeat_at__lt=expiry).exclude(status__in=jobs.UNFINISHED))
    clips = Search.with_forgotten.exclude(clip="").values_list("clip", flat=True)
    storage.remove_strays(CLIP_FOLDER, clips, expiry)


def _probe_duration_s(source: Source) -> float:
    return duration_s(source, settings.MAX_DURATION_S)


def _stop_if_long(seconds: float) -> None:
    if seconds > LONGEST_WITHOUT_A_JOB_S:
        raise _NeedsAJob
    searchers.report_progress()


def _new_search(
    user: User,
    file: File | Track,
    method: str,
    collections: list[int] | None,
    scope: Scope,
    exclude: Sequence[int],
) -> Search:
    if isinstance(file, Track):
        track, name, exclude = file, file.filename, [*exclude, file.pk]
    else:
        track, name = None, file.name or ""
        file.seek(0)
    return Search(
        user=user,
        query=clean(name, 300) or "clip",
        method=method,
        collections=collections,
        excluded=sorted(set(exclude)) or None,
        track=track,
        progress=1,
        **scope.as_options(),
    )


def _save(search: Search, clip: File | None) -> None:
    name = "" if clip is None else f"{CLIP_FOLDER}/{uuid4().hex}"
    try:
        if clip is not None:
            clip.seek(0)
            search.clip = default_storage.save(name, clip)
        search.heartbeat_at = timezone.now()
        add_to_history(search)
    except Exception as error:
        storage.remove([name])
        if refusal := storage.as_disk_full(error):
            raise refusal from error
        raise


def _drop_clips(searches: QuerySet[Search]) -> None:
    for pk, name in list(searches.exclude(clip="").values_list("pk", "clip")):
        Search.objects.filter(pk=pk).update(clip="")
        storage.remove([name])
