"""Finding the sound behind an address. What a server sends counts, and not what it calls it."""

import re
from collections.abc import Iterator
from contextlib import closing
from itertools import islice

from library.errors import Refusal
from search.outbound import fetch
from search.streams.receiving import hls
from search.streams.receiving.continuous import HttpFeed
from search.streams.receiving.feed import Feed, text_of

HEAD_BYTES = 2**12  # more than a frame of MP3, whose padding alone can pass for text
LARGEST_LIST_BYTES = 2**16
MOST_ADDRESSES = 10  # tried in one go, through any lists within lists
UTF_16 = re.compile(rb"\xff\xfe.\0.\0|\xfe\xff\0.\0.", re.DOTALL)
CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")  # but for DOS's end of file
PLS_ENTRY = re.compile(r"file\d+\s*=(.+)", re.IGNORECASE)
LIST_NAME = re.compile(r"mpegurl|\.m3u8?(\?|$)", re.IGNORECASE)


def open_feed(url: str, since: float | None = None) -> Feed:
    """`since` is the instant up to which it has been heard. HLS may still have what followed."""
    waiting, refusals = [url], []
    for _ in range(MOST_ADDRESSES):
        try:
            opened = _open(waiting.pop(0), since)
        except Refusal as refusal:
            refusals.append(refusal)
        else:
            if isinstance(opened, Feed):
                return opened
            waiting[:0] = opened
        if not waiting:
            break
    raise refusals[0] if refusals else Refusal("bad_list", "The list only leads to more lists.")


def _open(url: str, since: float | None) -> Feed | list[str]:
    response = fetch.get(url, {"Icy-MetaData": "1"})
    try:
        head = _head(response)
    except Refusal:
        response.close()
        raise
    if not _is_text(head):
        return HttpFeed(response, head)
    with closing(response):
        start = text_of(head[:HEAD_BYTES]).lstrip()
        if start.startswith("<"):
            raise Refusal(
                "web_page", "This is a web page. Look on it for the address of the stream itself."
            )
        text = text_of(head + response.read_all(hls.LARGEST_PLAYLIST_BYTES, fetch.PATIENCE_S))
    if "#EXT-X-TARGETDURATION" in text:
        return hls.HlsFeed(response.url, text, since)
    if "#EXT-X-STREAM-INF" in text:
        names = hls.variants(text)
    else:
        is_called_a_list = LIST_NAME.search(f"{response.headers['Content-Type']} {response.url}")
        names = _entries(text, bool(is_called_a_list))
    if entries := list(islice(_resolved(response.url, names), MOST_ADDRESSES)):
        return entries
    raise Refusal("bad_list", "The list names no http or https address.")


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


def _entries(text: str, is_called_a_list: bool) -> list[str]:
    if len(text) > LARGEST_LIST_BYTES:
        raise Refusal("too_large", f"The list is larger than {LARGEST_LIST_BYTES // 2**10} KB.")
    start = text.lstrip().lower()
    lines = [line.strip() for line in text.rstrip("\0\x1a").splitlines()]
    if start.startswith("[playlist]"):
        return [entry[1] for line in lines if (entry := PLS_ENTRY.match(line))]
    if is_called_a_list or start.startswith(("#", "http")):
        return [line for line in lines if line and line[0] != "#"]
    raise Refusal("not_audio", "The server sent text, and neither sound nor a list.")


def _resolved(base: str, names: list[str]) -> Iterator[str]:
    for name in names:
        try:
            yield fetch.resolve(base, name)
        except Refusal:  # Lists often offer mms: or rtsp: first.
            continue
