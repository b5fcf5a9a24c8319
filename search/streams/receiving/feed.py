"""What the decoder reads from, whatever the protocol."""

import html
import re
import threading
import time
from collections.abc import Iterator

import av
from av.container import InputContainer
from av.stream import Disposition
from django.conf import settings

from library.errors import Refusal
from library.media.code_pages import guess_code_page
from library.media.container import NOT_THE_MAIN_SOUND
from library.media.limits import check_tag_size
from library.media.signatures import ID3_HEADER_BYTES, id3_size
from library.text import clean

Part = Iterator[bytes]  # what FFmpeg can open as one file
# Icecast sends what Latin-1 lacks in this form, such as &#8211; for a dash.
NUMBERED_CHARACTER = re.compile(r"&#[0-9]{3,7};")


class Feed:
    """Reading raises `Refusal`. To run out without one is to reach a proper end, as files do."""

    # Sound that comes this much later than expected has not left a gap yet.
    slack_s = 2.0
    # Its parts are cut from one encoding, so one decoder must go on from each to the next.
    is_segmented = False

    def __init__(self) -> None:
        self.title = ""  # what the station says is on
        self.aired_by = time.time()  # the latest bytes were on the air no later than this
        self.heard_until: float | None = None  # A playlist may still have what followed that.
        self.options: dict[str, str] = {}  # for FFmpeg, to open the latest part
        self.is_recording = False
        self.may_have_gap = False  # before the latest bytes, as the server itself says
        self._is_cut_off = threading.Event()

    def parts(self) -> Iterator[Part]:
        raise NotImplementedError

    def cut_off(self) -> None:
        """From any thread: end the reading, even if nothing arrives."""
        self._is_cut_off.set()

    def close(self) -> None:
        pass

    def _pause(self, seconds: float) -> None:
        if self._is_cut_off.wait(seconds):
            raise stopped()


def stopped() -> Refusal:
    return Refusal("stopped", "The listener was stopped.")


def without_id3(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """A tag with a cover in it is longer than FFmpeg may look for the format."""
    head, to_skip, total = b"", 0, 0
    for data in chunks:
        head, to_skip = head + data[to_skip:], max(to_skip - len(data), 0)
        while size := id3_size(head):
            check_tag_size(total := total + size)
            head, to_skip = head[size:], max(size - len(head), 0)
        if len(head) >= ID3_HEADER_BYTES:
            break
    yield head
    yield from chunks


def main_sound(container: InputContainer) -> av.AudioStream | None:
    """The first that can be decoded, and is no audio description if there is another."""
    aside = NOT_THE_MAIN_SOUND | Disposition.descriptions
    decodable = (each for each in container.streams.audio if each.codec_context)
    return min(decodable, key=lambda each: bool(each.disposition & aside), default=None)


def lines_of(text: str) -> list[str]:
    """Those that are not blank. `splitlines` would also break at characters that titles hold."""
    return [line for each in re.split(r"[\r\n]+", text) if (line := each.strip(" \t\0\x1a"))]


def text_of(data: bytes) -> str:
    """Neither lists nor titles say which code page they are in."""
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        return data.decode("utf-16", "replace")
    page = guess_code_page(data, settings.LEGACY_CODE_PAGE)
    return data.decode(page, "replace").removeprefix("\ufeff")


def title_of(text: str) -> str:
    return clean(NUMBERED_CHARACTER.sub(lambda found: html.unescape(found[0]), text), 300)
