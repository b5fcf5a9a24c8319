"""The geometry of the pictures on the answer pages. Places are percentages of a picture."""

import math
from typing import Any

from library.templatetags.pages import COVER_HUES
from search.searches.pages.matches import ShownMatch

TICK_STEPS_S = (1, 5, 10, 30, 60, 120, 300, 600, 900)
HOUR_S = 3600
HUE_STEP = 3  # It reaches every hue, and goes far round the colour wheel each time.


def timeline(matches: list[ShownMatch], duration_s: float) -> list[dict[str, Any]]:
    """A long recording as one row, or as one for each hour, with its occurrences as blocks."""
    if not matches:
        return []
    row_s = duration_s if duration_s <= 1.5 * HOUR_S else HOUR_S
    step_s = next(step for step in TICK_STEPS_S if row_s / step <= 6)
    rows, hues = [], _hues(matches)
    for start_s in (row * row_s for row in range(math.ceil(duration_s / row_s))):
        blocks = []
        for number, match in enumerate(matches):
            left, right = (
                min(max(100 * (match.found[edge] - start_s) / row_s, 0), 100)
                for edge in ("query_start", "query_end")
            )
            if right > left:
                width = round(max(right - left, 0.3), 2)
                block = {"x": round(left, 2), "width": width, "hue": hues[number]}
                blocks.append(block | {"number": number, "of": match})
        ticks = [
            {"x": round(100 * at_s / row_s, 2), "time_s": start_s + at_s}
            for at_s in range(0, math.ceil(row_s * 0.9), step_s)
        ]
        filled = round(min(100 * (duration_s - start_s) / row_s, 100), 2)
        rows.append({"blocks": blocks, "ticks": ticks, "width": filled})
    return rows


def _hues(matches: list[ShownMatch]) -> list[int]:
    """A track keeps its hue, unless another track just before it or under it has the same."""
    usual: dict[int, int] = {}
    beside: list[tuple[int, float, int]] = []  # each one's track, end and hue
    hues = []
    for match in matches:
        track, start_s = match.found["track"]["id"], match.found["query_start"]
        reached_s = min(start_s, max((end_s for _, end_s, _ in beside), default=0))
        beside = [each for each in beside if each[1] >= reached_s or each is beside[-1]]
        taken = {hue for other, _, hue in beside if other != track}
        first = usual.setdefault(track, len(usual))
        turn = [(first + step) * HUE_STEP % COVER_HUES for step in range(COVER_HUES)]
        hues.append(next((hue for hue in turn if hue not in taken), turn[0]))
        beside.append((track, match.found["query_end"], hues[-1]))
    return hues
