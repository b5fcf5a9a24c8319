"""Finding the sound behind an address. What a server sends counts, and not what it calls it."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import partial
from itertools import islice

from library.errors import Refusal
from search.outbound import addresses, fetch
from search.streams.receiving import lists
from search.streams.receiving.continuous import HttpFeed
from search.streams.receiving.feed import Feed, text_of
from search.streams.receiving.segmented import dash, hls
from search.streams.receiving.segmented.following import SegmentedFeed
from search.streams.receiving.segmented.playlist import (
    GZIP,
    LARGEST_PLAYLIST_BYTES,
    Document,
    unzipped,
)

HEAD_BYTES = 2**12  # more than a frame of MP3, whose padding alone can pass for text
MOST_ADDRESSES = 10  # tried in one go, through any lists within lists
UTF_16 = re.compile(rb"\xff\xfe.\0.\0|\xfe\xff\0.\0.", re.DOTALL)
CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")  # but for DOS's end of file
LIST_NAME = re.compile(r"mpegurl|\.m3u8?(\?|$)", re.IGNORECASE)

Step = Callable[[], "Feed | list[Step]"]


class Ways:
    """The feeds that an address leads to, the best first: a list's entries, or the variants."""

    def __init__(self, url: str, session: fetch.Session) -> None:
        self._session = session
        self._waiting: list[Step] = [partial(self._open, url, {})]
        self._steps_left = MOST_ADDRESSES
        self._put_off: set[str] = set()

    @property
    def has_more(self) -> bool:
        return bool(self._waiting and self._steps_left)

    def open_next(self) -> Feed:
        """If none opens, it raises the reason why the best one did not."""
        refusals = []
        while self.has_more:
            self._steps_left -= 1
            try:
                opened = self._waiting.pop(0)()
            except Refusal as refusal:
                refusals.append(refusal)
                continue
            if isinstance(opened, Feed):
                return opened
            self._waiting[:0] = opened
        raise refusals[0] if refusals else Refusal("bad_list", "The list only leads to more lists.")

    def _open(self, url: str, variables: Mapping[str, str]) -> Feed | list[Step]:
        response = self._session.get(url, {"Icy-MetaData": "1"})
        try:
            head = _head(response)
        except Refusal:
            response.close()
            raise
        if not _is_text(head) and not head.startswith(GZIP):
            return self._live_first(url, HttpFeed(response, head))
        with closing(response):
            data = head + response.read_all(LARGEST_PLAYLIST_BYTES, fetch.PATIENCE_S)
        text = text_of(unzipped(data))
        document = Document(text, response.url, response.server_time)
        follow = partial(SegmentedFeed, self._session, url, document)
        if dash.IS_MANIFEST.search(text):
            return [
                partial(self._open, way, {})
                if isinstance(way, str)
                else partial(follow, partial(dash.read, rank=way))
                for way in dash.choices(document)
            ]
        if hls.IS_MASTER.search(text):
            names, variables = hls.choices(document)
        elif hls.IS_MEDIA.search(text):
            return follow(partial(hls.read, imported=variables))
        else:
            kind = response.headers.get("Content-Type")
            names = lists.entries(text, bool(LIST_NAME.search(f"{kind} {response.url}")))
        if urls := list(islice(_resolved(response.url, names), MOST_ADDRESSES)):
            return [partial(self._open, each, variables) for each in urls]
        raise Refusal("bad_list", "The list names no http or https address.")

    def _live_first(self, url: str, feed: Feed) -> Feed | list[Step]:
        """A file before other entries is most likely a greeting or an advert."""
        if not feed.is_recording or not self.has_more or url in self._put_off:
            return feed
        feed.close()
        self._put_off.add(url)
        self._waiting.append(partial(self._open, url, {}))
        self._steps_left += 1
        return []


def _head(response: fetch.Response) -> bytes:
    head = b""
    with response.within(fetch.PATIENCE_S):
        while len(head) < HEAD_BYTES and _is_text(head) and (data := response.read()):
            head += data
    if not head:
        raise Refusal("not_audio", "The server sent nothing.")
    return head


def _is_text(head: bytes) -> bool:
    """Some servers end a list with a NUL."""
    start = head[:HEAD_BYTES].removesuffix(b"\0")
    return bool(UTF_16.match(start)) or not CONTROL_BYTE.search(start)


def _resolved(base: str, names: list[str]) -> Iterator[str]:
    for name in names:
        try:
            yield addresses.resolve(base, name)
        except Refusal:  # Lists often offer mms: or rtsp: first.
            continue
