"""A Reaper project (.rpp) of the originals. Each item plays at the speed that undoes its drift."""

import os
from collections.abc import Iterator
from itertools import pairwise

from search.align.curves import Curve
from search.align.writing.originals import Original, lead_in_s

# Reaper's decoders. It gives everything else, M4A too, to the one for video.
DECODERS = {
    **dict.fromkeys((".wav", ".bwf", ".w64", ".rf64", ".aif", ".aiff", ".caf"), "WAVE"),
    **{".mp3": "MP3", ".flac": "FLAC", ".ogg": "VORBIS", ".opus": "OPUS", ".wv": "WAVPACK"},
}


def project(originals: list[Original]) -> bytes:
    lead_s = lead_in_s(originals)
    lines = ['<REAPER_PROJECT 0.1 "6.0" 0', f"  SAMPLERATE {originals[0].sound.rate} 0 0"]
    for original in originals:
        for lane in original.lanes():
            lines += ["  <TRACK", f"    NAME {_quoted(original.name)}"]
            lines += [f"    {line}" for curve in lane for line in _items(original, curve, lead_s)]
            lines.append("  >")
    return os.fsencode("\n".join([*lines, ">", ""]))


def _items(original: Original, curve: Curve, lead_s: float) -> Iterator[str]:
    decoder = DECODERS.get(original.path.suffix.lower(), "VIDEO")
    points = zip(curve.file_s, curve.reference_s, strict=True)
    for (start_s, first_s), (end_s, last_s) in pairwise(points):
        yield "<ITEM"
        yield f"  POSITION {first_s + lead_s:.6f}"
        yield f"  LENGTH {last_s - first_s:.6f}"
        yield "  LOOP 0"
        yield from ("  FADEIN 0 0 0", "  FADEOUT 0 0 0")
        yield f"  NAME {_quoted(original.name)}"
        yield f"  SOFFS {start_s:.6f}"
        # The first 0 lets the pitch follow the speed, as it did in the recorder.
        yield f"  PLAYRATE {(end_s - start_s) / (last_s - first_s):.12f} 0 0 -1"
        yield from (f"  <SOURCE {decoder}", f"    FILE {_quoted(str(original.path))}", "  >")
        yield ">"


def _quoted(text: str) -> str:
    """The format has no escapes, but three kinds of quotes."""
    text = " ".join(text.splitlines())
    for quote in "\"'`":
        if quote not in text:
            return quote + text + quote
    return "`" + text.replace("`", "'") + "`"
