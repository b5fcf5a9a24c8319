"""What a listener writes down: its stream's state, plays and outages, each with its event."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import count
from typing import Any

from django.db import transaction
from django.db.models import Model, Q, Value
from django.db.models.functions import Greatest

from library.errors import Refusal
from library.models import Track
from library.work.lease import Lease, LeaseLost
from search.cluster import INCOMPLETE
from search.models import Play, Stream
from search.spans import Span
from search.streams import events
from search.streams.listening.airings import Airing
from search.streams.listening.play_tracker import Entry
from search.streams.look_back import keeping
from search.streams.serializers import PlaySerializer, StreamSerializer

logger = logging.getLogger(__name__)

RECENT_PLAYS = 10
MOST_CONFIDENCE = 0.999
SEAM_S = 1
# An outage for one of these reasons stands by itself. The connection's troubles run into one.
OWN_OUTAGES = {
    *("paused", "changed", "not_listening", "disk_full", "behind", "dead_air", "finished"),
    "no_recording",
}
WRITTEN = ["status", "reason", "station_title", "heard_from", "heard_until", "behind_s"]
OF_THE_TRACK = ("track", "track_key", "kept_details", "track_length_s")

LEASE = Lease(Stream.objects.all())


class StreamStore:
    """Call its other methods within `writing`."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self._row = LEASE.held(stream)

    @contextmanager
    def writing(self) -> Iterator[None]:
        with transaction.atomic():
            try:
                self.stream.refresh_from_db(from_queryset=self._row.select_for_update())
            except Stream.DoesNotExist:
                raise LeaseLost from None
            yield
            self.stream.save(update_fields=WRITTEN)

    def recent_plays(self) -> list[Entry]:
        """Those that may still be on the air when another listener takes over."""
        plays = self.stream.plays.all()
        recent = {*plays[:RECENT_PLAYS], *plays.filter(ended_at=None)}
        return [Entry(as_airing(play), play, play.ended_at is not None) for play in recent]

    def write_play(self, play: Play | None, airing: Airing, *, has_ended: bool) -> Play | None:
        if play and self._is_corrected(play):
            return play
        is_new = play is None
        play = play or Play(stream=self.stream)
        fields = as_fields(airing, has_ended)
        is_renamed = play.track_key != airing.track_id
        if is_renamed and (track := Track.objects.filter(pk=airing.track_id).first()):
            play.set_track(track)
            fields |= {name: getattr(play, name) for name in OF_THE_TRACK}
        elif is_new:
            return None
        if airing.alternatives != _alternatives(play):
            play.set_alternatives(airing.alternatives)
            fields["alternatives"] = play.alternatives
        if is_new:
            _assign(play, fields | {"ended_at": None})
            self._save(play)
            self._announce("play.started", PlaySerializer(play).data)
        _assign(play, fields)
        self._save(play, list(fields))
        if has_ended:
            self._announce_end(play)
        return play

    def withdraw_play(self, play: Play) -> None:
        if self._is_corrected(play):
            return
        _assign(play, {"ended_at": play.started_at, "duration_s": 0.0})
        self._save(play, ["ended_at", "duration_s"])
        self._announce_end(play)
        self._delete(play)

    def begin_outage(self, at: float, reason: Refusal) -> None:
        started_at = instant(at)
        if current := self.stream.outages.filter(ended_at=None).first():
            if current.code == reason.code or not {current.code, reason.code} & OWN_OUTAGES:
                return
            current.ended_at = started_at = max(started_at, current.started_at)
            current.save()
        self.stream.outages.create(started_at=started_at, code=reason.code, reason=reason.message)

    def end_outage(self, at: float) -> None:
        """What a server sends of the past shortens an outage, at best to nothing."""
        reaching = self.stream.outages.filter(Q(ended_at=None) | Q(ended_at__gt=instant(at)))
        reaching.update(ended_at=Greatest("started_at", Value(instant(at))))

    def note_unsearched(self, span: Span) -> None:
        """Some shard was away, so this time does not count as heard. Its plays still stand."""
        same = {"code": INCOMPLETE.code, "reason": INCOMPLETE.message}
        adjoining = self.stream.outages.filter(**same, ended_at__gte=instant(span.start - SEAM_S))
        if not adjoining.update(ended_at=instant(span.end)):
            start, end = span.instants
            self.stream.outages.create(**same, started_at=start, ended_at=end)

    def go_offline(self, reason: Refusal) -> None:
        self.stream.reason, self.stream.behind_s = reason.message, 0
        if self.stream.status != Stream.Status.OFFLINE:
            self.stream.status, self.stream.station_title = Stream.Status.OFFLINE, ""
            self._announce("stream.offline", StreamSerializer(self.stream).data)

    def go_live(self, at: float) -> None:
        self.stream.heard_from = self.stream.heard_from or instant(at)
        self.note_heard(at)
        if self.stream.status != Stream.Status.LIVE:
            self.stream.status, self.stream.reason = Stream.Status.LIVE, ""
            self._announce("stream.live", StreamSerializer(self.stream).data)

    def note_heard(self, until: float) -> None:
        self.stream.heard_until = max(instant(until), self.stream.heard_until or instant(until))

    def keep_peaks(self, heard: keeping.Heard | None) -> None:
        keeping.keep(self.stream, heard)

    def _is_corrected(self, play: Play) -> bool:
        """A manager has removed or reassigned it, and has the last word."""
        return not Play.objects.filter(pk=play.pk, is_reassigned=False).exists()

    def _announce_end(self, play: Play) -> None:
        play.refresh_from_db()  # Its track may have been renamed or deleted meanwhile.
        self._announce("play.ended", PlaySerializer(play).data)

    def _announce(self, type: str, data: Mapping[str, Any]) -> None:
        if type.startswith("stream."):
            state = f"{self.stream.status}. {self.stream.reason}"
            logger.info("Stream %d (%s) is %s", self.stream.pk, self.stream.name, state)
        events.announce(type, self.stream.collection, data)

    def _save(self, play: Play, fields: list[str] | None = None) -> None:
        play.save(update_fields=fields)

    def _delete(self, play: Play) -> None:
        play.delete()


class UnsavedStreamStore(StreamStore):
    """Tells of each event, and stores nothing."""

    def __init__(self, stream: Stream, tell: Callable[[str, Mapping[str, Any]], None]) -> None:
        self.stream, self._tell, self._ids = stream, tell, count(1)

    @contextmanager
    def writing(self) -> Iterator[None]:
        yield

    def recent_plays(self) -> list[Entry]:
        return []

    def begin_outage(self, at: float, reason: Refusal) -> None:
        pass

    def end_outage(self, at: float) -> None:
        pass

    def note_unsearched(self, span: Span) -> None:
        logger.warning("For %.0f s, plays may have been missed. %s", span.length_s, INCOMPLETE)

    def _is_corrected(self, play: Play) -> bool:
        return False

    def _announce_end(self, play: Play) -> None:
        self._announce("play.ended", PlaySerializer(play).data)

    def _announce(self, type: str, data: Mapping[str, Any]) -> None:
        self._tell(type, data)

    def _save(self, play: Play, fields: list[str] | None = None) -> None:
        play.pk = play.pk or next(self._ids)

    def _delete(self, play: Play) -> None:
        pass


def instant(at: float) -> datetime:
    return datetime.fromtimestamp(round(at, 3), UTC)


def as_fields(airing: Airing, has_ended: bool) -> dict[str, Any]:
    started_at, ended_at = instant(airing.start), instant(airing.end)
    return {
        "started_at": started_at,
        "ended_at": ended_at if has_ended else None,
        "duration_s": (ended_at - started_at).total_seconds(),
        "track_start_s": round(airing.track_start_s, 3),
        "track_end_s": round(airing.track_end_s, 3),
        "tempo": round(airing.tempo, 4),
        "pitch": round(airing.pitch, 4),
        "confidence": round(min(airing.confidence, MOST_CONFIDENCE), 3),
    }


def as_airing(play: Play) -> Airing:
    length_s = play.track_length_s or play.track_end_s
    span = (play.started_at.timestamp(), play.heard_until.timestamp())
    in_track_s = (play.track_start_s, play.track_end_s)
    fit = (play.tempo, play.pitch, play.confidence)
    return Airing(play.track_key, length_s, *span, *in_track_s, *fit, _alternatives(play))


def _alternatives(play: Play) -> frozenset[int]:
    return frozenset(track["id"] for track in play.alternatives)


def _assign(row: Model, fields: Mapping[str, Any]) -> None:
    for name, value in fields.items():
        setattr(row, name, value)
