"""What the decoder reads from, whatever the protocol."""

import time
from collections.abc import Iterator

from django.conf import settings

from library.media.code_pages import guess_code_page
from library.text import clean

Part = Iterator[bytes]  # what FFmpeg can open as one file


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

    def parts(self) -> Iterator[Part]:
        raise NotImplementedError

    def close(self) -> None:
        pass


def text_of(data: bytes) -> str:
    """Neither lists nor titles say which code page they are in."""
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        return data.decode("utf-16", "replace")
    page = guess_code_page(data, settings.LEGACY_CODE_PAGE)
    return data.decode(page, "replace").removeprefix("\ufeff")


def title_of(text: str) -> str:
    return clean(text, 300)
