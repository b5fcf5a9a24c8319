"""A match in words, for the pages and the commands."""

from collections.abc import Mapping
from typing import Any

# Below this, a change of speed is within the error of measuring it.
SMALLEST_CHANGE = 0.007


def speed_in_words(tempo: float, pitch: float) -> str:
    pace = f"plays {abs(tempo - 1):.0%} {'fast' if tempo > 1 else 'slow'}"
    tuning = f"pitched {abs(pitch - 1):.0%} {'higher' if pitch > 1 else 'lower'}"
    is_retuned = abs(pitch - 1) >= SMALLEST_CHANGE
    if abs(tempo - 1) < SMALLEST_CHANGE:
        return tuning if is_retuned else ""
    if abs(tempo - pitch) < SMALLEST_CHANGE:
        return pace
    return f"{pace}, {tuning if is_retuned else 'at the same pitch'}"


def sound_track_in_words(sound_track: Mapping[str, Any] | None) -> str:
    """Such as "sound track 2: Commentary, eng"."""
    if not sound_track:
        return ""
    names = ", ".join(filter(None, [sound_track["title"], sound_track["language"]]))
    return f"sound track {sound_track['number']}{names and f': {names}'}"
