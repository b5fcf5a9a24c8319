"""A manager puts a wrong play right. Pages and API call these, once `managed_by` has agreed."""

import logging

from django.db import transaction

from library.errors import Refusal
from library.models import Track, User
from search.models import Play
from search.streams import managing

logger = logging.getLogger(__name__)


@transaction.atomic
def remove(play: Play, user: User) -> None:
    """Webhooks learn of it as of a play that a listener withdraws: it ends, and lasted 0 s."""
    _lock(play)
    logger.info("Play %d (%s at %s) removed by %s", play.pk, play, play.started_at, user)
    play.duration_s = 0
    managing.end_play(play)
    play.delete()


@transaction.atomic
def reassign(play: Play, track: Track, user: User) -> None:
    """To a track of the stream's collection. Its place in the track stays, if there is room."""
    _lock(play)
    logger.info("Play %d (%s) reassigned to track %d by %s", play.pk, play, track.pk, user)
    play.set_track(track)
    if track.duration_s and play.track_end_s > track.duration_s:
        overhang_s = play.track_end_s - track.duration_s
        play.track_start_s = round(max(play.track_start_s - overhang_s, 0), 3)
        play.track_end_s = round(track.duration_s, 3)
    play.alternatives, play.is_reassigned = [], True
    managing.end_play(play)


def _lock(play: Play) -> None:
    managing.lock(play.stream)  # as its listener does before it writes
    try:
        play.refresh_from_db()
    except Play.DoesNotExist:
        raise Refusal("not_found", "The play has been removed.") from None
    if not play.ended_at:
        raise Refusal("not_finished", "It is still on the air. Try again once it has ended.")
