"""Results in words, and as HTML for a notebook."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from html import escape
from typing import Any

from audiofp._results import Alignment, Answer, Match, Repeat
from library.errors import Refusal
from search.management.answers import clock, match_line, printed

ACCENT, FAINT, CONFIRMED = "#14a08f", "#8884", "#ffd166"
WIDTH = "width:100%;max-width:720px"
MOST_EXPLAINED = 3
NOT_PLACED = "no place was found"


def answer_in_words(answer: Answer) -> str:
    return printed(answer.to_dict(), as_json=False, every_occurrence=False)


def match_in_words(match: Match) -> str:
    return match_line(match.to_dict(), with_span=False)


def answer_as_html(answer: Answer) -> str:
    """Each match's span in the clip, and the evidence for the first few."""
    if not (found := (*answer.matches, *answer.related)):
        return f"<p>{escape(answer_in_words(answer))}</p>"
    rows = [
        (match_line(match.to_dict(), True, verdict), [(match.query_start, match.query_end)])
        for matches, verdict in ((answer.matches, ""), (answer.related, "perhaps another version"))
        for match in matches
    ]
    note = ", cut short" * answer.cut_short
    heading = f"{answer.query} ({clock(answer.duration)}{note})"
    return _spans(heading, rows, answer.duration) + "".join(map(_evidence, found[:MOST_EXPLAINED]))


def match_as_html(match: Match) -> str:
    row = (f"Its place in {match.track.filename}", [(match.track_start, match.track_end)])
    return _spans(match_in_words(match), [row], match.track_duration or 0) + _evidence(match)


def alignment_as_html(alignment: Alignment) -> str:
    if alignment.error or not alignment.stretches:
        return f"<p>{escape(f'{alignment.file}: {alignment.error or NOT_PLACED}')}</p>"
    rows = []
    for stretch in alignment.stretches:
        (start_s, there_s), (end_s, _) = stretch.points[0], stretch.points[-1]
        place = f"{there_s:.4f} s in the reference, drifting by {stretch.drift_ppm:.0f} ppm"
        rows.append((f"{clock(start_s)} to {clock(end_s)} starts at {place}", [(start_s, end_s)]))
    return _spans(alignment.file, rows, alignment.duration)


def repeat_as_html(repeat: Repeat) -> str:
    spans: dict[str, list[tuple[float, float]]] = {}
    for each in repeat.occurrences:
        spans.setdefault(each.file, []).append((each.start, each.end))
    rows = [
        (f"{file} at {', '.join(clock(start_s) for start_s, _ in found)}", found)
        for file, found in spans.items()
    ]
    heading = f"{repeat.duration:.1f} s, heard {len(repeat.occurrences)} times"
    return _spans(heading, rows, max(each.end for each in repeat.occurrences))


def _spans(
    heading: str, rows: Iterable[tuple[str, Sequence[tuple[float, float]]]], length_s: float
) -> str:
    parts = [f"<p><strong>{escape(heading)}</strong></p>"]
    for label, spans in rows:
        scale = 100 / max(length_s, *(end_s for _, end_s in spans), 1e-3)
        blocks = (
            f'<rect x="{start_s * scale:.2f}%" width="{max((end_s - start_s) * scale, 0.3):.2f}%" '
            f'height="100%" fill="{ACCENT}"/>'
            for start_s, end_s in spans
        )
        parts.append(f"<div>{escape(label)}</div>{_svg(8, blocks)}")
    return "".join(parts)


def _evidence(match: Match) -> str:
    """Empty if the clip cannot be read again, and for a site's answer."""
    if explain := getattr(match, "_explain", None):
        from search.answers.drawing import draw_evidence

        with suppress(Refusal):
            drawn = draw_evidence(explain(), match.to_dict(), match.track_duration or 0)
            return _peaks(drawn, match) + _votes(drawn["histogram"])
    return ""


def _peaks(drawn: dict[str, Any], match: Match) -> str:
    image = (
        f'<image href="{drawn["image"]}" width="100%" height="100%" preserveAspectRatio="none"/>'
    )
    dots = (
        f'<circle cx="{peak["x"]}%" cy="{peak["y"]}%" r="{drawn["peak_radius"]}" '
        + (f'fill="{CONFIRMED}"/>' if peak["confirmed"] else 'fill="none" stroke="#fff8"/>')
        for peak in drawn["peaks"]
    )
    caption = (
        f"The peaks of {match.track}, over the clip from {clock(drawn['start_s'])} to "
        f"{clock(drawn['end_s'])}. The clip has the {drawn['confirmed_count']:,} yellow ones, "
        f"of {len(drawn['peaks']):,}."
    )
    return f"<p>{escape(caption)}</p>{_svg(220, [image, *dots])}"


def _votes(histogram: dict[str, Any]) -> str:
    def line(bar: dict[str, float], colour: str) -> str:
        ends = f'x1="{bar["x"]}%" x2="{bar["x"]}%" y1="100%" y2="{bar["y"]}%"'
        return f'<line {ends} stroke="{colour}" stroke-width="2"/>'

    bars = [*(line(bar, "gray") for bar in histogram["bars"]), line(histogram["matched"], ACCENT)]
    caption = (
        f"Votes for each place in the track, from 0:00 to {clock(histogram['end_s'])}. "
        f"The matched place has {histogram['votes']:,}."
    )
    return f"<p>{caption}</p>{_svg(70, bars)}"


def _svg(height: int, shapes: Iterable[str]) -> str:
    style = f"{WIDTH};height:{height}px;display:block;margin-bottom:6px;background:{FAINT}"
    return f'<svg style="{style}">{"".join(shapes)}</svg>'
