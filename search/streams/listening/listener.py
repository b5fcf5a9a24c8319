"""One stream: its sound is searched and kept, and every break in it is accounted for."""

import logging
import time
from contextlib import suppress

from django.db import Error as DatabaseError
from django.db.models import QuerySet

from library import storage
from library.errors import Refusal
from library.models import Collection
from library.storage import space
from search.engine.passes import AUTO, QUICK
from search.models import Stream
from search.streams.listening.play_tracker import PlayTracker
from search.streams.listening.recording import Keeper, Recorder
from search.streams.listening.searching import Stretch
from search.streams.listening.stream_store import StreamStore
from search.streams.look_back import keeping
from search.streams.receiving.clock import Sound
from search.streams.receiving.receiver import FINISHED, Receiver

logger = logging.getLogger(__name__)

QUIET = 10 ** (-60 / 20)  # of full scale
DEAD_AIR_S = 15
# A stream that is back within this time after a drop never went offline.
DROP_S = 5
# Its plays are left open for this long, since they may well go on.
OPEN_WHILE_OFFLINE_S = 30

DEAD_AIR = Refusal("dead_air", "The stream carries only silence.")
HICCUP = Refusal("stalled", "The sound stopped arriving for a while.")
NO_START = Refusal("stalled", "No sound has arrived.")
NOT_LISTENING = Refusal("not_listening", "No listener was running.")
DISK_FULL = Refusal("disk_full", "The server's disk was full, so nothing could be recorded.")


def why_unheard(stream: Stream) -> Refusal:
    """Why its last listener stopped."""
    was_full = stream.heard_until and space.was_full_since(stream.heard_until.timestamp())
    return DISK_FULL if was_full else NOT_LISTENING


class Listener:
    def __init__(
        self,
        store: StreamStore,
        receiver: Receiver,
        collections: QuerySet[Collection] | None,
        keeper: Keeper | None = None,
        tell_every_s: float = 0,
    ) -> None:
        """The caller starts the receiver. `collections` are searched: None is all of them."""
        self.store, self.receiver, self._collections = store, receiver, collections
        self._recorder = Recorder(keeper, store.stream.pk)
        self._tracker = PlayTracker(store, store.recent_plays())
        self._stretch: Stretch | None = None
        self._received_until: float | None = None
        self._quiet_s = 0.0
        self._tell_every_s, self._tell_at = tell_every_s, 0.0
        self.trouble: Refusal | None = NOT_LISTENING
        self._heard_at = time.monotonic()

    def step(self) -> bool:
        """Do a little of what there is to do. Returns whether there was anything."""
        try:
            return self._step()
        except Exception as error:
            if storage.as_disk_full(error):
                space.note_full()  # for the outage, which can be written only once there is room
            raise

    def _step(self) -> bool:
        if not self.receiver.inbox:
            self._wait()
            return False
        item = self.receiver.inbox.take()
        if isinstance(item, Sound):
            self._hear(item)
        else:
            self._miss(item)
        return True

    def finish(self) -> None:
        """No more sound will come, so every play ends."""
        self._end_stretch()
        with self.store.writing():
            self._tracker.end_all()

    def leave(self) -> None:
        """Open plays stay open, for the next listener to go on with."""
        self.receiver.stop()
        self._recorder.flush()
        if self._stretch:
            with suppress(DatabaseError):  # It is away, or the stream has been deleted.
                self.store.keep_peaks(self._stretch.take_peaks(0))

    def _hear(self, sound: Sound) -> None:
        if sound.after_gap and self._stretch:
            self._end_stretch()
            if not self.trouble:
                self._begin_trouble(HICCUP, self._received_until, is_offline=False)
        self._received_until, self._heard_at = sound.end, time.monotonic()
        self._mind_silence(sound)
        if not self._stretch:
            self._stretch, self._tracker.unbroken_since = Stretch(self._collections), sound.at
        self._recorder.add(sound)
        # The dearer passes find what is faint or doubly altered, and are the first to be spared.
        has_news = self._stretch.hear(sound, QUICK if self.store.stream.is_behind else AUTO)
        if has_news and (not self._tell_every_s or sound.at >= self._tell_at):
            self._tell_at = sound.at + self._tell_every_s
            self._tell(self._stretch)

    def _mind_silence(self, sound: Sound) -> None:
        is_quiet = sound.samples.std() < QUIET
        self._quiet_s = self._quiet_s + sound.end - sound.at if is_quiet else 0
        if self._quiet_s >= DEAD_AIR_S:
            if self.trouble is not DEAD_AIR:
                at = sound.at if self.trouble else sound.end - self._quiet_s
                self._begin_trouble(DEAD_AIR, at, is_offline=True)
        elif self.trouble:
            self.trouble = None
            with self.store.writing():
                self.store.end_outage(sound.at)
                self.store.go_live(sound.at)

    def _miss(self, reason: Refusal) -> None:
        is_first_drop = not self.trouble and reason.code == "dropped"
        if not is_first_drop:
            self._end_stretch()
        if reason.code == FINISHED:
            self.finish()
        is_heard = not self.trouble or self.trouble is DEAD_AIR
        at = self._received_until if is_heard else None
        self._begin_trouble(reason, at, is_offline=not is_first_drop)

    def _wait(self) -> None:
        if not self.trouble or self.trouble is DEAD_AIR:
            if time.monotonic() - self._heard_at > self.receiver.patience_s:
                self._miss(HICCUP)  # A pipe has no time-out, and a decoder may hang.
            return
        waited_s = time.monotonic() - self._heard_at
        if self.trouble is NOT_LISTENING and waited_s > 2 * self.receiver.patience_s:
            self._miss(NO_START)
        if self._stretch and waited_s > DROP_S:
            self._miss(self.trouble)
        if self._tracker.has_open_plays and waited_s > OPEN_WHILE_OFFLINE_S:
            self.finish()

    def _begin_trouble(self, reason: Refusal, at: float | None, *, is_offline: bool) -> None:
        self.trouble = reason
        with self.store.writing():
            self.store.begin_outage(at or time.time(), reason)
            if is_offline:
                self.store.go_offline(reason)

    def _end_stretch(self) -> None:
        stretch, self._stretch = self._stretch, None
        self._recorder.flush()
        if stretch:
            stretch.finish(AUTO)
            self._tell(stretch, least_kept_s=0)

    def _tell(self, stretch: Stretch, least_kept_s: float = keeping.ROW_S) -> None:
        unsearched, airings, stream = stretch.unsearched(), stretch.airings(), self.store.stream
        was_behind = stream.is_behind
        # A recording that comes faster than it plays is ahead, however long it waits.
        behind_s = max(min(self.receiver.inbox.waited_s, time.time() - stretch.heard_until), 0)
        with self.store.writing():
            has_ended = self._tracker.update(airings, stretch.heard_until)
            self.store.note_heard(stretch.heard_until)
            if unsearched:
                self.store.note_unsearched(unsearched)
            self.store.keep_peaks(stretch.take_peaks(least_kept_s))
            stream.station_title, stream.behind_s = self.receiver.title, round(behind_s, 1)
        if has_ended:
            self._recorder.flush()  # so that it can be heard at once
        if stream.is_behind and not was_behind:
            logger.warning("The listener of %s has fallen %.0f s behind", stream, stream.behind_s)
