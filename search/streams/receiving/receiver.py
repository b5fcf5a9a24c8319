"""The thread that keeps one stream's sound coming."""

import logging
import random
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing

from library.errors import Refusal
from search.outbound.errors import Busy
from search.outbound.fetch import PATIENCE_S, Session
from search.streams.receiving.clock import MOST_LEAD_S, Clock, Sound
from search.streams.receiving.continuous import PipeFeed
from search.streams.receiving.decoding import BLOCK_S, Decoder, Replay
from search.streams.receiving.feed import Feed, stopped
from search.streams.receiving.opening import Ways

logger = logging.getLogger(__name__)

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.25, 30
STEADY_S = 3  # a connection that brings sound and lasts this long starts the pauses afresh
MOST_WAITING = round(180 / BLOCK_S)  # three minutes, which is more than any burst
BEHIND = Refusal("behind", "The listener fell too far behind, and skipped this.")
FINISHED = "finished"
NO_FAULT_OF_THE_VARIANT = ("ended", "dropped")
PROVEN_S = 300  # A variant that worked for so long is tried again before a worse one.


class Inbox:
    """Sound, and each reason why it stopped, on their way to the thread that searches."""

    def __init__(self) -> None:
        self._items: deque[tuple[float, Sound | Refusal]] = deque()
        self.waited_s = 0.0  # how long the item that was taken last had been here

    def __len__(self) -> int:
        return len(self._items)

    def put(self, item: Sound | Refusal) -> None:
        self._items.append((time.monotonic(), item))

    def take(self) -> Sound | Refusal:
        put_at, item = self._items.popleft()
        self.waited_s = time.monotonic() - put_at
        return item


class Receiver(threading.Thread):
    """A recording is heard only at an address that has not been heard before, or its plays would
    be counted at each connection. A broadcast that ends often leaves a recording of itself."""

    ending = "It has ended. What is there is a recording, not a live stream."

    def __init__(self, url: str, heard_until: float | None = None, is_new: bool = True) -> None:
        super().__init__(name="receiver", daemon=True)
        self.inbox = Inbox()
        self.stopping = threading.Event()
        self._url, self._session = url, Session()
        self._clock, self._replay = Clock(heard_until), Replay()
        self._feed = Feed()
        self._is_new = is_new
        self._is_skipping = False

    @property
    def title(self) -> str:
        return self._feed.title

    @property
    def patience_s(self) -> float:
        """By then, sound or a reason should have come."""
        return PATIENCE_S + 2 * self._feed.slack_s

    def stop(self) -> None:
        """The thread ends soon. Nothing waits for it."""
        self.stopping.set()
        self._feed.cut_off()
        self._session.cut_off()

    def run(self) -> None:
        pause_s = FIRST_PAUSE_S
        while not self.stopping.is_set():
            started, heard_until = time.monotonic(), self._clock.next_at
            reason = self._try_each_way()
            self.inbox.put(Refusal(reason.code, reason.message))  # without the frames that it holds
            if time.monotonic() - started > STEADY_S and self._clock.next_at != heard_until:
                pause_s = FIRST_PAUSE_S
            asked_s = min(reason.wait_s, LONGEST_PAUSE_S) if isinstance(reason, Busy) else 0
            # Unevenly, so that the streams of one server do not all come back at once.
            self.stopping.wait(max(pause_s * random.uniform(0.7, 1), asked_s))
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)
        self._session.close()

    def _try_each_way(self) -> Refusal:
        """Gives the reason why the last sound stopped or, if none came, why the best way failed."""
        self._session.cookies.clear()
        ways = Ways(self._url, self._session)
        reasons: list[Refusal] = []
        while ways.has_more:
            started, heard_until = time.monotonic(), self._clock.next_at
            reason = self._receive(ways.open_next)
            if self.stopping.is_set() or reason.code == FINISHED:
                return reason
            if self._clock.next_at != heard_until:
                # A mirror of a continuous stream would not go on from the same bytes.
                is_variant = self._feed.is_segmented and reason.code not in NO_FAULT_OF_THE_VARIANT
                if not is_variant or time.monotonic() - started > PROVEN_S:
                    return reason
                reasons.clear()
            reasons.append(reason)
        return reasons[0]

    def _receive(self, connect: Callable[[], Feed]) -> Refusal:
        """One connection, to its end. Gives the reason for that."""
        try:
            with closing(connect()) as self._feed:
                if self.stopping.is_set():  # while it was connecting
                    raise stopped()
                self._feed.heard_until = self._clock.next_at
                if self._is_new or not self._feed.is_recording:
                    self._decode()
            return Refusal(FINISHED, self.ending)
        except Refusal as refusal:
            return refusal
        except Exception:
            logger.exception("A stream could not be read")
            return Refusal("error", "Something went wrong on the server. Its log says what.")
        finally:
            self._time_afresh()

    def _time_afresh(self) -> None:
        for sound in self._clock.release():
            self._deliver(sound)
        self._clock.reconnect()

    def _decode(self) -> None:
        decoder = Decoder(self._feed, self._replay)
        for samples in decoder.samples():
            self._is_new = False
            if decoder.is_after_loss:
                self._time_afresh()
            # An encoder that starts again may have lost less than a segment's usual lateness.
            slack_s = Feed.slack_s if self._feed.may_have_gap else self._feed.slack_s
            for sound in self._clock.place(samples, self._feed.aired_by, slack_s):
                self._deliver(sound)
            if self.stopping.is_set():
                raise stopped()

    def _keep_pace(self, sound: Sound) -> None:
        """A recording is heard at a player's pace, or its plays would lie far in the future."""
        if sound.end - time.time() > MOST_LEAD_S + self._feed.slack_s:
            self.stopping.wait(sound.end - sound.at)

    def _deliver(self, sound: Sound) -> None:
        self._keep_pace(sound)
        if len(self.inbox) > (0 if self._is_skipping else MOST_WAITING):
            if not self._is_skipping:
                self.inbox.put(BEHIND)
            self._is_skipping = True
        else:
            self.inbox.put(sound._replace(after_gap=sound.after_gap or self._is_skipping))
            self._is_skipping = False


class PipeReceiver(Receiver):
    """A pipe cannot be opened again. It may hold a recording, so it waits rather than skips."""

    ending = "The input has ended."

    def __init__(
        self, descriptor: int, heard_until: float | None = None, *, is_paced: bool = False
    ) -> None:
        super().__init__("")
        self._clock = Clock(heard_until, may_replay=False)
        self._descriptor, self._is_paced = descriptor, is_paced

    def run(self) -> None:
        self.inbox.put(self._receive(lambda: PipeFeed(self._descriptor)))

    def _deliver(self, sound: Sound) -> None:
        if self._is_paced:
            self._keep_pace(sound)
        while len(self.inbox) > MOST_WAITING and not self.stopping.wait(0.01):
            pass
        self.inbox.put(sound)
