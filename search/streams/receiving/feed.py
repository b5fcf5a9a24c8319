"""What the decoder reads from, whatever the protocol."""

import html
import re
import threading
import time
from collections.abc import Iterator

from django.conf import settings

from library.errors import Refusal
from library.media.code_pages import guess_code_page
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


def text_of(data: bytes) -> str:
    """Neither lists nor titles say which code page they are in."""
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        return data.decode("utf-16", "replace")
    page = guess_code_page(data, settings.LEGACY_CODE_PAGE)
    return data.decode(page, "replace").removeprefix("\ufeff")


def title_of(text: str) -> str:
    return clean(NUMBERED_CHARACTER.sub(lambda found: html.unescape(found[0]), text), 300)
