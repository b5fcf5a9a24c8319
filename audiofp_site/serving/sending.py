"""Send files so that a slow or paused client holds no thread, wherever the file lies.

waitress's own loop sends a local file as the client takes it. That loop serves every connection
and must never wait for S3, so a remote file is fetched beside it, a block at a time.
"""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from django.conf import settings
from waitress.buffers import ReadOnlyFileBasedBuffer
from waitress.channel import HTTPChannel

from library.storage.ranges import REMOTE_BLOCK_BYTES, RemoteBody

logger = logging.getLogger(__name__)

_fetchers = ThreadPoolExecutor(settings.WEB_THREADS, thread_name_prefix="fetcher")


class RemoteBuffer(ReadOnlyFileBasedBuffer):
    """Gives no bytes while a block is on its way, and calls `wake` when it has come."""

    def __init__(self, body: RemoteBody, size_bytes: int, wake: Callable[[], None]) -> None:
        super().__init__(body)
        self.remain = size_bytes
        self._wake = wake
        self._fetched_bytes = 0
        self._block = memoryview(b"")
        self._coming: Future[bytes] | None = None

    @property
    def is_waiting(self) -> bool:
        return self._coming is not None and not self._coming.done()

    @property
    def failure(self) -> BaseException | None:
        return self._coming.exception() if self._coming and self._coming.done() else None

    def get(self, numbytes: int, skip: bool = False) -> memoryview:
        if self._coming is None:
            if not self._block:
                size = min(REMOTE_BLOCK_BYTES, self.remain)
                self._coming = _fetchers.submit(self.file.fetch, self._fetched_bytes, size)
                self._coming.add_done_callback(lambda _: self._wake())
        elif self._coming.done() and not self.failure:
            self._block, self._coming = memoryview(self._coming.result()), None
            self._fetched_bytes += len(self._block)
        return self._block[:numbytes]

    def skip(self, numbytes: int, allow_prune: bool = False) -> None:
        self._block = self._block[numbytes:]
        self.remain -= numbytes


class SendingChannel(HTTPChannel):
    def write_soon(self, data: Any) -> int:
        if isinstance(getattr(data, "file", None), RemoteBody):
            data = RemoteBuffer(data.file, len(data), self.server.pull_trigger)
        return super().write_soon(data)

    def writable(self) -> bool:
        # waitress gives up on an idle client, but would close only once that client reads again.
        if self.will_close and self.total_outbufs_len and not self.requests:
            self.handle_close()
            return False
        sending = self.outbufs[0]
        if isinstance(sending, RemoteBuffer):
            if sending.is_waiting:
                return False
            if failure := sending.failure:
                # The client has been told the length, so it sees that the body is short.
                logger.warning("A file was cut off, because the storage failed: %s", failure)
                self.handle_close()
                return False
        return bool(super().writable())
