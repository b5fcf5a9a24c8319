"""S3 as the storage, read by ranges. django-storages would fetch a whole object at any seek."""

import io
import os
from contextlib import closing, suppress
from functools import lru_cache
from typing import Any, BinaryIO, cast

from botocore.config import Config
from django.conf import settings
from django.core.files import File
from s3transfer.utils import S3_RETRYABLE_DOWNLOAD_ERRORS
from storages.backends.s3 import S3Storage

from library.storage.ranges import REMOTE_BLOCK_BYTES

# A conversion reads the picture and the sound at different places, in turn.
BLOCKS_KEPT = 4
# boto3 repeats a request that fails, but not one whose body breaks off.
RETRIES = 3


class Storage(S3Storage):
    def __init__(self, **options: Any) -> None:
        if options.get("endpoint_url"):
            # Over HTTPS boto3 sends a checksum after the body, which other stores refuse, or keep
            # as part of the file.
            os.environ.setdefault("AWS_REQUEST_CHECKSUM_CALCULATION", "when_required")
            os.environ.setdefault("AWS_RESPONSE_CHECKSUM_VALIDATION", "when_required")
        # Amazon's other tools read AWS_REGION. boto3 reads only AWS_DEFAULT_REGION.
        region = os.environ.get("AWS_DEFAULT_REGION") or os.environ.get("AWS_REGION") or None
        super().__init__(**{"region_name": region} | options)
        # One client serves the web threads, and as many threads that fetch for them.
        pool = Config(max_pool_connections=2 * settings.WEB_THREADS)
        self.client_config: Config = self.client_config.merge(pool)

    def _open(self, name: str, mode: str = "rb") -> File:
        whole = super()._open(name, mode)  # It has asked for the size, and fetched nothing yet.
        return RemoteFile(cast(BinaryIO, _Reader(whole.obj)), name) if mode == "rb" else whole


class RemoteFile(File):
    file: Any

    def fetch(self, start: int, size: int) -> bytes:
        """One request for exactly these bytes, of which nothing is kept."""
        return self.file.fetch(start, size)


class _Reader(io.BufferedIOBase):
    def __init__(self, s3_object: Any) -> None:
        self.size: int = s3_object.content_length
        self._object = s3_object
        self._position = 0
        self._failure: Exception | None = None
        self._block = lru_cache(BLOCKS_KEPT)(self._fetch_block)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(offset + (0, self._position, self.size)[whence], 0)
        return self._position

    def read(self, size: int | None = -1) -> bytes:
        end = self.size if size is None or size < 0 else min(self._position + size, self.size)
        parts = []
        while self._position < end:
            number, within = divmod(self._position, REMOTE_BLOCK_BYTES)
            parts.append(self._block(number)[within : within + end - self._position])
            self._position += len(parts[-1])
        return b"".join(parts)

    def close(self) -> None:
        """A decoder may take a failed read for damage and go on, so the failure is raised again."""
        super().close()
        self._block.cache_clear()
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def fetch(self, start: int, size: int) -> bytes:
        for _ in range(RETRIES):
            with suppress(*S3_RETRYABLE_DOWNLOAD_ERRORS):
                return self._get(start, size)
        return self._get(start, size)

    def _get(self, start: int, size: int) -> bytes:
        with closing(self._object.get(Range=f"bytes={start}-{start + size - 1}")["Body"]) as body:
            data = body.read()
        if len(data) != size:
            raise OSError(f"S3 sent {len(data)} bytes of {self._object.key} for {size} asked.")
        return data

    def _fetch_block(self, number: int) -> bytes:
        if self._failure:
            raise self._failure
        start = number * REMOTE_BLOCK_BYTES
        try:
            return self.fetch(start, min(REMOTE_BLOCK_BYTES, self.size - start))
        except Exception as error:
            self._failure = error
            raise
