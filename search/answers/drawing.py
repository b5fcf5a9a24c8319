"""The geometry of a match's evidence, for pages and notebooks. Places are percentages."""

import base64
import io
from typing import Any

import numpy as np

# Quiet to loud, as red, green and blue. The live spectrogram uses the accent colour instead.
COLOUR_RAMP = np.array([(9, 20, 22), (12, 48, 52), (17, 110, 102), (170, 235, 218)])
FREQUENCY_TICKS_HZ = (1000, 2000, 3000)
HISTOGRAM_BARS = 250
FULL_SCALE_POWER = 16  # at least, so that chance looks small
MATCHED_WITHIN_S = 0.3


def draw_evidence(
    explained: dict[str, Any], found: dict[str, Any], track_s: float
) -> dict[str, Any]:
    """What `evidence.explain` found for a match, ready to be drawn."""
    spectrogram, start_s = explained["spectrogram"], explained["start_s"]
    length_s = len(spectrogram) * explained["frame_s"]
    low_hz, high_hz = explained["low_hz"], explained["high_hz"]

    def y(hz: float) -> float:
        return round(100 * (high_hz - hz) / (high_hz - low_hz), 2)

    peaks = [
        {"x": round(100 * (time_s - start_s) / length_s, 2), "y": y(hz), "confirmed": confirmed}
        for time_s, hz, confirmed in explained["peaks"]
    ]
    matched_s = found["offset"] + start_s * found["tempo"]
    return {
        "image": _picture(spectrogram),
        "start_s": start_s,
        "end_s": start_s + length_s,
        "peaks": peaks,
        "peak_radius": 3.5 if len(peaks) < 300 else 2,
        "confirmed_count": sum(peak["confirmed"] for peak in peaks),
        "frequencies": [{"y": y(hz), "khz": hz // 1000} for hz in FREQUENCY_TICKS_HZ],
        "histogram": _histogram(matched_s, track_s, **explained["histogram"]),
        "waveform": explained["waveform"] and _correlation(**explained["waveform"]),
    }


def _picture(spectrogram: np.ndarray) -> str:
    from PIL import Image

    levels, stops = np.arange(256), np.linspace(0, 255, len(COLOUR_RAMP))
    palette = np.stack([np.interp(levels, stops, channel) for channel in COLOUR_RAMP.T], axis=1)
    buffer = io.BytesIO()
    Image.fromarray(palette.astype(np.uint8)[spectrogram.T[::-1]]).save(buffer, "JPEG", quality=85)
    return f"data:image/jpeg;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _correlation(reach_s: float, powers: list[float], **verdict: Any) -> dict[str, Any]:
    """By amplitude, so that a room's echoes show beside the direct sound. Chance has power 1."""
    heights = np.sqrt(np.array(powers) / max(*powers, FULL_SCALE_POWER))
    bars = [
        {"x": round(100 * (at + 0.5) / len(heights), 2), "y": round(100 - 96 * height, 1)}
        for at, height in enumerate(heights.tolist())
    ]
    return verdict | {
        "bars": bars,
        "top": bars[heights.argmax()],
        "reach_ms": round(1000 * reach_s),
    }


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
