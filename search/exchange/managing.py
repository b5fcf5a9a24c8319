"""What a person does with exports and imports. The pages and the API both call these."""

from typing import Any

from django.conf import settings
from django.core.files import File
from django.db.models import QuerySet
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.utils.http import content_disposition_header

from library import access, playback, storage
from library.errors import Refusal
from library.models import Collection, Track, User
from library.text import clean
from search.afp import layout
from search.afp.reader import Reader
from search.exchange import exporting, jobs
from search.models import Exchange

MOST_UNFINISHED = 10
# A person's older exports make room, so that no one can fill the disk with them.
MOST_EXPORTS_KEPT = 10


def start_export(user: User, tracks: QuerySet[Track], name: str = "") -> Exchange:
    """Of those tracks that the person may download."""
    _check_room(user)
    tracks = tracks.filter(collection__in=access.visible_collections(user))
    exporting.check_count(tracks.filter(indexed_at__isnull=False).count())
    ids = sorted(set(tracks.values_list("pk", flat=True)))
    ended = user.exchanges.filter(kind=Exchange.Kind.EXPORT).exclude(status__in=jobs.UNFINISHED)
    older = list(ended.values_list("pk", flat=True)[MOST_EXPORTS_KEPT - 1 :])
    jobs.forget(ended.filter(pk__in=older))
    name = clean(name.replace("/", " "), 200) or "fingerprints"
    return _queue(user, kind=Exchange.Kind.EXPORT, name=name + layout.SUFFIX, tracks=ids)


def start_import(user: User, file: File, collection: Collection) -> Exchange:
    """Into a collection that the caller has found writable."""
    _check_room(user)
    storage.check_size(file.size)
    Reader(file, settings.MAX_DURATION_S)  # A cut or changed file is refused now, not after a wait.
    name, stored = clean(file.name or "", 300) or "upload", ""
    try:
        file.seek(0)
        stored = jobs.keep(file)
        return _queue(
            user, kind=Exchange.Kind.IMPORT, name=name, file=stored, collection=collection
        )
    except Exception as error:
        storage.remove([stored])
        if refusal := storage.as_disk_full(error):
            raise refusal from error
        raise


def delete(job: Exchange) -> None:
    """What an import has added so far stays."""
    jobs.forget(Exchange.objects.filter(pk=job.pk))
    jobs.EXCHANGES.wake(user=job.user_id)


def serve_export(request: HttpRequest, job: Exchange) -> HttpResponseBase:
    if job.kind != Exchange.Kind.EXPORT:
        raise Refusal("not_found", "An import has no file to download.")
    if job.status != Exchange.Status.DONE:
        raise Refusal("not_finished", f"This export has no file: it is {job.status}.")
    visible = access.visible_collections(job.user).values_list("pk", flat=True)
    if set(job.sources) - set(visible):
        raise Refusal("not_found", "It holds tracks that you may no longer see. Export again.")
    response = playback.serve_file(request, job.file, playback.UNKNOWN_TYPE)
    response["Content-Disposition"] = str(content_disposition_header(True, job.name))
    return response


def _check_room(user: User) -> None:
    if user.exchanges.filter(status__in=jobs.UNFINISHED).count() >= MOST_UNFINISHED:
        raise Refusal(
            "too_many_jobs",
            f"One person may have {MOST_UNFINISHED} exports and imports waiting. "
            "Let some finish, or cancel them.",
        )


def _queue(user: User, **fields: Any) -> Exchange:
    job = user.exchanges.create(**fields)
    jobs.EXCHANGES.wake(user=user)
    return job
