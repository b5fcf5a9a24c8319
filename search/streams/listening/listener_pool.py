"""The listeners of one process. One thread searches for them all, by turns."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from django.db import Error as DatabaseError
from django.db import close_old_connections, connection

from library.models import Collection
from library.work.lease import LeaseLost, new_holder, renewal_interval_s
from search.models import Stream
from search.streams.listening import claims
from search.streams.listening.listener import Listener
from search.streams.listening.recording import Keeper
from search.streams.listening.stream_store import LEASE, StreamStore
from search.streams.receiving.receiver import Receiver

logger = logging.getLogger(__name__)

CLAIM_EVERY_S = 0.5
IDLE_S = 0.1
TURN_STEPS = 10  # about one window
RETRY_S = 5
# The last listener may have heard the start of a play without yet being sure of it.
HEARD_AGAIN_S = 3


class ListenerPool:
    def __init__(self) -> None:
        self.name = new_holder()
        self.stopping = threading.Event()
        self._keeper = Keeper()
        self._held: dict[int, str] = {}  # the claims, by stream
        self._listeners: dict[str, Listener] = {}  # by claim
        self._retry_at: dict[str, float] = {}  # by claim

    def run(self, pulse: Callable[[], object] = lambda: None) -> None:
        """Until `stopping` is set. `pulse` is called whenever this thread gets anywhere."""
        claiming = threading.Thread(target=self._keep_claims, name="claims", daemon=True)
        claiming.start()
        self._keeper.start()
        while not self.stopping.is_set():
            held = self._held
            for claim in self._listeners.keys() - held.values():
                self._listeners.pop(claim).leave()
            is_busy = False
            for stream_id, claim in held.items():
                is_busy |= not self.stopping.is_set() and self._take_turn(stream_id, claim)
            pulse()
            if not is_busy:
                self.stopping.wait(IDLE_S)
        for listener in self._listeners.values():
            listener.leave()
        claiming.join()
        with suppress(DatabaseError):
            LEASE.give_back(LEASE.held_by(self.name))
        self._keeper.stop()

    def _take_turn(self, stream_id: int, claim: str) -> bool:
        if time.monotonic() < self._retry_at.get(claim, 0):
            return False
        try:
            if claim not in self._listeners:
                self._listeners[claim] = self._start(stream_id, claim)
            return all(self._listeners[claim].step() for _ in range(TURN_STEPS))
        except (LeaseLost, Stream.DoesNotExist):
            pass
        except Exception:  # It starts again from what it has written, as after a crash.
            logger.exception("The listener of stream %d failed", stream_id)
            connection.close()
        if listener := self._listeners.pop(claim, None):
            listener.leave()
        self._retry_at = {key: at for key, at in self._retry_at.items() if at > time.monotonic()}
        self._retry_at[claim] = time.monotonic() + RETRY_S
        return False

    def _start(self, stream_id: int, claim: str) -> Listener:
        stream = Stream.objects.get(pk=stream_id, claim=claim)
        is_new = not stream.heard_until or (
            stream.outages.filter(code="changed", started_at__gte=stream.heard_until).exists()
        )
        since = stream.heard_until.timestamp() - HEARD_AGAIN_S if stream.heard_until else None
        receiver = Receiver(stream.url, since, is_new)
        listener = listener_for(stream, receiver, self._keeper)
        receiver.start()
        return listener

    def _keep_claims(self) -> None:
        """In a thread of its own, since a busy listener must not seem dead."""
        renew_at = 0.0
        while not self.stopping.is_set():
            try:
                close_old_connections()
                if time.monotonic() > renew_at:
                    LEASE.renew(LEASE.held_by(self.name))
                    renew_at = time.monotonic() + renewal_interval_s()
                self._held = claims.take_share(self.name)
            except DatabaseError as error:
                logger.warning("Could not look for streams to listen to: %s", error)
                self.stopping.wait(RETRY_S)
            self.stopping.wait(CLAIM_EVERY_S)
        connection.close()


def listener_for(stream: Stream, receiver: Receiver, keeper: Keeper) -> Listener:
    """For a stream that has been claimed."""
    store = StreamStore(stream)
    with store.writing():
        claims.account_for_the_break(store)
    return Listener(store, receiver, Collection.objects.filter(pk=stream.collection_id), keeper)
