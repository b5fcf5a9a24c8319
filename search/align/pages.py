"""The page of an alignment: a lane for each recording, on the reference's clock."""

from typing import Any

import numpy as np
from django import forms

from library.pages.requests import Request
from library.templatetags.pages import COVER_HUES, clock
from search.align import Alignment, Stretch, wording
from search.align.results import Span
from search.analyses import pages
from search.analyses.kinds import ALIGNMENT
from search.models import Analysis

WIDTH, HEIGHT = 1000, 40  # of a lane's drawing
DRIFT_HEIGHT = 28
LEAST_DRIFT_RANGE_S = 0.01  # so that a drift that no one hears looks flat
TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200)
MOST_TICKS = 6


class OptionsForm(forms.Form):
    reference = forms.IntegerField(
        min_value=1,
        initial=1,
        help_text="The others are put on its clock. Take the longest, or the steadiest.",
        widget=forms.NumberInput({"data-recording": True}),
    )


def context(request: Request, job: Analysis) -> dict[str, Any]:
    assert job.result
    alignments = [Alignment.from_json(each) for each in job.result["alignments"]]
    times_s = [time_s for a in alignments for each in a.stretches for time_s in each.in_reference]
    whole = min(times_s), max(times_s)
    lanes = [_lane(number, each, whole) for number, each in enumerate(alignments, 1)]
    lanes.insert(0, lanes.pop(job.result["reference"] - 1))
    placed = [lane for lane in lanes if lane["stretches"]]
    return {"lanes": lanes, "placed": placed, "ticks": _ticks(whole)}


def _lane(number: int, alignment: Alignment, whole: Span) -> dict[str, Any]:
    drifts = [_drift_s(stretch) for stretch in alignment.stretches]
    range_s = max([LEAST_DRIFT_RANGE_S, *map(np.ptp, drifts)])
    stretches = []
    for stretch, drift_s in zip(alignment.stretches, drifts, strict=True):
        xs = _x(np.array(stretch.points)[:, 1], whole)
        ys = HEIGHT / 2 - (drift_s - (drift_s.min() + drift_s.max()) / 2) / range_s * DRIFT_HEIGHT
        stretches.append(
            {
                "x": f"{xs[0]:.2f}",
                "width": f"{max(xs[-1] - xs[0], 1):.2f}",
                "line": " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True)),
                "in_file": wording.span_in_words(stretch.in_file),
                "in_reference": wording.span_in_words(stretch.in_reference),
                "offset": wording.offset_in_words(stretch),
                "drift": wording.drift_in_words(stretch),
            }
        )
    return {
        "number": number,
        "hue": (3 * number + 1) % COVER_HUES,
        "alignment": alignment,
        "stretches": stretches,
        "start_s": max(min((each.in_reference[0] for each in alignment.stretches), default=0), 0),
        "notes": [*wording.notes(alignment), *filter(None, [wording.left_out_in_words(alignment)])],
    }


def _drift_s(stretch: Stretch) -> np.ndarray:
    file_s, reference_s = np.array(stretch.points).T
    return reference_s - file_s


def _x(times_s: np.ndarray, whole: Span) -> np.ndarray:
    return WIDTH * (times_s - whole[0]) / ((whole[1] - whole[0]) or 1)


def _ticks(whole: Span) -> list[tuple[str, str]]:
    """Each one's place in percent, and its label."""
    fitting = (step for step in TICK_STEPS_S if step * MOST_TICKS >= whole[1] - whole[0])
    step_s = next(fitting, TICK_STEPS_S[-1])
    times_s = np.arange(np.ceil(whole[0] / step_s) * step_s, whole[1] - step_s / 2, step_s)
    return [
        (f"{100 * x / WIDTH:.2f}%", "−" * bool(time_s < 0) + clock(abs(time_s)))
        for x, time_s in zip(_x(times_s, whole), times_s, strict=True)
    ]


urlpatterns = pages.urls(ALIGNMENT, "align/job.html", context, OptionsForm)
