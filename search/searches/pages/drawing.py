"""The geometry of the pictures on the answer pages. Places are percentages of a picture."""

import base64
import io
import math
from typing import Any

import numpy as np

from library.templatetags.pages import COVER_HUES
from search.searches.pages.matches import ShownMatch

# Quiet to loud, as red, green and blue. The live spectrogram uses the accent colour instead.
COLOUR_RAMP = np.array([(9, 20, 22), (12, 48, 52), (17, 110, 102), (170, 235, 218)])
FREQUENCY_TICKS_HZ = (1000, 2000, 3000)
HISTOGRAM_BARS = 250
MATCHED_WITHIN_S = 0.3
TICK_STEPS_S = (1, 5, 10, 30, 60, 120, 300, 600, 900)
HOUR_S = 3600
HUE_STEP = 3  # It reaches every hue, and goes far round the colour wheel each time.


def evidence(explained: dict[str, Any], match: ShownMatch) -> dict[str, Any]:
    """What `identify.explain` found, ready for the template."""
    spectrogram, start_s = explained["spectrogram"], explained["start_s"]
    length_s = len(spectrogram) * explained["frame_s"]
    low_hz, high_hz = explained["low_hz"], explained["high_hz"]

    def y(hz: float) -> float:
        return round(100 * (high_hz - hz) / (high_hz - low_hz), 2)

    peaks = [
        {"x": round(100 * (time_s - start_s) / length_s, 2), "y": y(hz), "confirmed": confirmed}
        for time_s, hz, confirmed in explained["peaks"]
    ]
    matched_s = match.found["offset"] + start_s * match.found["tempo"]
    return {
        "image": _picture(spectrogram),
        "start_s": start_s,
        "end_s": start_s + length_s,
        "peaks": peaks,
        "peak_radius": 3.5 if len(peaks) < 300 else 2,
        "confirmed_count": sum(peak["confirmed"] for peak in peaks),
        "frequencies": [{"y": y(hz), "khz": hz // 1000} for hz in FREQUENCY_TICKS_HZ],
        "histogram": _histogram(matched_s, match.track.duration_s or 0, **explained["histogram"]),
    }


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


def _picture(spectrogram: np.ndarray) -> str:
    from PIL import Image

    levels, stops = np.arange(256), np.linspace(0, 255, len(COLOUR_RAMP))
    palette = np.stack([np.interp(levels, stops, channel) for channel in COLOUR_RAMP.T], axis=1)
    buffer = io.BytesIO()
    Image.fromarray(palette.astype(np.uint8)[spectrogram.T[::-1]]).save(buffer, "JPEG", quality=85)
    return f"data:image/jpeg;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _histogram(
    matched_s: float, duration_s: float, bin_s: float, counts: list[float]
) -> dict[str, Any]:
    """Votes over the whole track, so that the bars line up with its waveform."""
    end_s = max(duration_s, len(counts) * bin_s, bin_s)
    times_s, votes = (np.arange(len(counts)) + 0.5) * bin_s, np.asarray(counts, dtype=float)
    # The tallest of each group, not the sum: summing would bury the one spike among its neighbours.
    heights = np.zeros(HISTOGRAM_BARS)
    np.maximum.at(heights, (times_s / end_s * HISTOGRAM_BARS).astype(int), votes)
    # Not the tallest of all: a repeat of the passage may have more votes, yet fit less well.
    matched_s = max(matched_s, 0)
    matched_votes = votes[np.abs(times_s - matched_s) < MATCHED_WITHIN_S].max(initial=0)

    def bar(share: float, height: float) -> dict[str, float]:
        y = 100 - 96 * height / max(heights.max(), 1)
        return {"x": round(100 * share, 2), "y": round(min(y, 98), 1)}

    return {
        "bars": [bar((at + 0.5) / HISTOGRAM_BARS, heights[at]) for at in np.flatnonzero(heights)],
        "matched": bar(matched_s / end_s, matched_votes),
        "votes": round(matched_votes),
        "end_s": end_s,
    }
