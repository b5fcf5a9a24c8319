"""Making a copy of a track that browsers can play."""

import logging
import tempfile
from collections.abc import Mapping
from datetime import timedelta
from typing import ClassVar

from django.conf import settings
from django.core.files import File
from django.utils import timezone

from library import storage
from library.errors import Refusal
from library.models import Track
from library.work.runner import CRASHED, JobKind, Run

logger = logging.getLogger(__name__)

# Players ask at every poll, so a failure has to stand for long enough to be seen.
FAILURE_STANDS_FOR = timedelta(minutes=2)
CRASH_STANDS_FOR = timedelta(days=1)


class Conversions(JobKind[Track]):
    model = Track
    task = "library.playback.convert"
    argument = "pk"
    # The API calls a conversion queued until it ends.
    running_status, done_status = Track.Conversion.QUEUED, Track.Conversion.READY
    timeouts = 1
    columns: ClassVar[Mapping[str, str]] = {
        "status": "conversion",
        **{name: f"conversion_{name}" for name in ("attempts", "due_at", "claim", "heartbeat_at")},
        **dict.fromkeys(("progress", "error_code", "error_message"), ""),
    }

    def name(self, job: Track) -> str:
        return f"The conversion of track {job.pk} ({job.filename})"

    def on_failure(self, job: Track, reason: Refusal) -> None:
        stands_for = CRASH_STANDS_FOR if reason is CRASHED else FAILURE_STANDS_FOR
        Track.objects.filter(pk=job.pk).update(conversion_due_at=timezone.now() + stands_for)


CONVERSIONS = Conversions()


def request_conversion(track: Track) -> None:
    """Queue a conversion unless there is a copy, one is under way, or one has just failed."""
    track.check_audio()
    now, queued = timezone.now(), Track.Conversion.QUEUED
    wanting = (
        Track.objects.filter(pk=track.pk, converted="")
        .exclude(conversion=queued)
        .exclude(conversion=Track.Conversion.FAILED, conversion_due_at__gt=now)
    )
    if wanting.update(**CONVERSIONS.fields(status=queued, attempts=0, claim="", due_at=now)):
        track.conversion = queued
        CONVERSIONS.wake(pk=track.pk)


def convert(track_id: int) -> None:
    """The django-q task."""
    CONVERSIONS.run_next(_convert, track_id)


def _convert(run: Run[Track]) -> None:
    from library.media.convert import convert_for_browsers

    track = run.job
    run.watch(track.size_bytes)
    with track.open() as source, tempfile.TemporaryFile(dir=settings.TEMP_DIR) as copy:
        suffix = convert_for_browsers(
            source, copy, max_duration_s=settings.MAX_DURATION_S, still_wanted=run.report
        )
        run.stop_watching()
        name = storage.save("converted", File(copy), suffix)
    try:
        run.finish(converted=name)
    except BaseException:
        storage.remove([name])
        raise
    logger.info("Track %d (%s) is converted for browsers", track.pk, track.filename)
