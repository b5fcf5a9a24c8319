"""Sound that comes as one run of bytes: Icecast, SHOUTcast, plain HTTP and pipes."""

import os
import re
import select
import time
from collections import Counter
from collections.abc import Iterator
from itertools import chain, groupby
from operator import itemgetter

from search.outbound import errors, fetch
from search.streams.receiving.feed import Feed, Part, text_of, title_of, without_id3

# Waking for every network packet of a hundred streams would cost more than decoding them.
GATHER_S = 0.7
PIPE_LOOK_S = 0.2  # how long a silent pipe may delay a stop
# A title may hold quotes and semicolons, so it ends only where the next field begins.
TITLE = re.compile(rb"StreamTitle='(.*?)';(?:\w+=|\s*$)", re.DOTALL)
METADATA_UNIT_BYTES = 16
# Live servers that must state a length state an absurd one.
LARGEST_FILE_BYTES = 10**9

FILE_HEADER = re.compile(rb"[A-Za-z.]{3}|.{4}[a-z]{4}|\x1aE\xdf\xa3", re.DOTALL)
FRAME_START = re.compile(rb"\xff[\xe2\xe3\xf0-\xfd]")  # of MP3 or AAC
FEW_FRAMES, FEW_FRAMES_BYTES = 3, 2**12

OGG_PAGE = b"OggS"
OGG_HEADER_BYTES = 27
OGG_FLAGS_AT, OGG_BEGINS_STREAM = 5, 0x02


class HttpFeed(Feed):
    def __init__(self, response: fetch.Response, head: bytes) -> None:
        """`head` is what has been read already."""
        super().__init__()
        self._response, self._head = response, head
        self._length = _number(response.headers.get("Content-Length"))
        self.is_recording = 0 < self._length < LARGEST_FILE_BYTES and not response.is_station

    def parts(self) -> Iterator[Part]:
        every_bytes = _number(self._response.headers.get("icy-metaint"))
        return links(self._unwoven(every_bytes) if every_bytes else self._chunks())

    def close(self) -> None:
        self._response.close()

    def _chunks(self) -> Iterator[bytes]:
        data, total = self._head, 0
        while data:
            self.aired_by = time.time()
            total += len(data)
            yield data
            if not self._response.has_more():
                self._pause(GATHER_S)
            data = self._response.read()
        if not self.is_recording or total < self._length:
            raise errors.dropped()

    def _unwoven(self, every_bytes: int) -> Iterator[bytes]:
        """After each `every_bytes` of sound comes a byte that gives the length of some text."""
        held, sound_left = b"", every_bytes
        for data in self._chunks():
            held += data
            while held:
                if sound_left:
                    sound, held = held[:sound_left], held[sound_left:]
                    sound_left -= len(sound)
                    yield sound
                elif len(held) >= (end := 1 + held[0] * METADATA_UNIT_BYTES):
                    if found := TITLE.search(held[1:end].rstrip(b"\0")):
                        self.title = title_of(text_of(found[1]))
                    held, sound_left = held[end:], every_bytes
                else:
                    break


class PipeFeed(Feed):
    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._descriptor = descriptor

    def parts(self) -> Iterator[Part]:
        return links(self._chunks())

    def _chunks(self) -> Iterator[bytes]:
        while not self._is_cut_off.is_set():
            if select.select([self._descriptor], [], [], PIPE_LOOK_S)[0]:
                if not (data := os.read(self._descriptor, fetch.READ_BYTES)):
                    return
                self.aired_by = time.time()
                yield data


def links(chunks: Iterator[bytes]) -> Iterator[Part]:
    """An Ogg stream starts afresh with each song, at any rate and in any codec."""
    head, chunks = b"", without_id3(chunks)
    while len(head) < FEW_FRAMES_BYTES and (data := next(chunks, b"")):
        head += data
    if head.startswith(OGG_PAGE):
        for _, pages in groupby(_numbered(_pages(chain([head], chunks))), itemgetter(0)):
            yield (page for _, page in pages)
    else:
        yield chain([_from_first_frame(head)], chunks)


def _from_first_frame(head: bytes) -> bytes:
    """What begins in mid-frame, FFmpeg knows only after 200 frames, which is many seconds."""
    for start, count in Counter(FRAME_START.findall(head[:FEW_FRAMES_BYTES])).most_common(1):
        if count >= FEW_FRAMES and not FILE_HEADER.match(head):
            return head[head.index(start) :]
    return head


def _pages(chunks: Iterator[bytes]) -> Iterator[bytes]:
    held = b""
    for data in chunks:
        held += data
        while len(held) >= OGG_HEADER_BYTES:
            if held.startswith(OGG_PAGE):
                table_end = OGG_HEADER_BYTES + held[OGG_HEADER_BYTES - 1]
                end = table_end + sum(held[OGG_HEADER_BYTES:table_end])
                if len(held) < end:
                    break
            else:  # Damage, which FFmpeg passes over.
                end = max(held.find(OGG_PAGE), 0) or len(held) - len(OGG_PAGE)
            page, held = held[:end], held[end:]
            yield page


def _numbered(pages: Iterator[bytes]) -> Iterator[tuple[int, bytes]]:
    """Each page with the number of its link. A link with video has two first pages."""
    number, was_first = 0, False
    for page in pages:
        is_first = page.startswith(OGG_PAGE) and bool(page[OGG_FLAGS_AT] & OGG_BEGINS_STREAM)
        number += is_first and not was_first
        was_first = is_first
        yield number, page


def _number(header: str | None) -> int:
    text = (header or "").partition(",")[0].strip()  # A header may come twice.
    return int(text) if text.isdecimal() and len(text) < 20 else 0
