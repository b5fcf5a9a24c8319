"""Chapters in FFmpeg's metadata format."""

import re

from search.formats.listing import Listing, one_at_a_time


def write(listing: Listing) -> str:
    lines = [";FFMETADATA1"]
    for entry in one_at_a_time(listing):
        lines += ["[CHAPTER]", "TIMEBASE=1/1000"]
        lines += [f"START={round(entry.start_s * 1000)}", f"END={round(entry.end_s * 1000)}"]
        lines += [f"title={_escaped(entry.name)}"]
    return "".join(f"{line}\n" for line in lines)


def _escaped(text: str) -> str:
    """FFmpeg joins a line that ends in a backslash to the next, even if that one is escaped."""
    return re.sub(r"[=;#\\]", r"\\\g<0>", text) + (" " if text.endswith("\\") else "")
