"""Run processes that listen to streams, for as long as there are any streams."""

import logging
import math
import threading

from django.conf import settings
from django.db import close_old_connections

from audiofp_site.serving.supervisor import ProcessKeeper
from search.streams.listening import claims

logger = logging.getLogger(__name__)

LOOK_EVERY_S = 1
RETRY_S = 5
# A process takes memory, so a few streams do not get one each.
STREAMS_FOR_A_PROCESS = 5
IDLE_LOOKS = 60


class Listeners(threading.Thread):
    """With no processes at all, it still marks the streams that have lost their listener."""

    def __init__(self, most_processes: int) -> None:
        super().__init__(name="listeners", daemon=True)
        self.stopping = threading.Event()
        self._most_processes = most_processes
        self._keepers: list[ProcessKeeper] = []

    def stop(self) -> None:
        self.stopping.set()
        self.join(settings.HEARTBEAT_TIMEOUT_S)

    def run(self) -> None:
        idle_looks = 0
        while not self.stopping.wait(LOOK_EVERY_S):
            try:
                close_old_connections()
                streams = claims.wanted().count()
                self._start(min(math.ceil(streams / STREAMS_FOR_A_PROCESS), self._most_processes))
                idle_looks = 0 if streams else idle_looks + 1
                claims.mark_abandoned()
            except Exception as error:  # The database is away, for now.
                logger.warning("Could not look for streams: %s", error)
                self.stopping.wait(RETRY_S)
            if idle_looks > IDLE_LOOKS:
                self._stop_all()
        self._stop_all()

    def _start(self, processes: int) -> None:
        while len(self._keepers) < processes:
            self._keepers.append(ProcessKeeper("listeners", "listeners"))
            self._keepers[-1].start()

    def _stop_all(self) -> None:
        for keeper in self._keepers:
            keeper.stopping.set()
        while self._keepers:
            self._keepers.pop().join()
