"""An alignment in words, for the command and the page."""

import numpy as np

from search.align.results import Alignment, Span, Stretch, uncovered

NOT_PLACED = "not placed: it shares no sound with the reference or the other files"
SHORTEST_UNPLACED_S = 0.5
UNEVEN_S = 0.002


def exact_time(seconds: float) -> str:
    """To the millisecond: m:ss.mmm, or h:mm:ss.mmm."""
    milliseconds = round(seconds * 1000)
    minutes, rest = divmod(abs(milliseconds), 60_000)
    hours, minutes = divmod(minutes, 60)
    sign = "-" if milliseconds < 0 else ""
    return f"{sign}{f'{hours}:{minutes:02}' if hours else minutes}:{rest / 1000:06.3f}"


def span_in_words(span: Span) -> str:
    return " to ".join(map(exact_time, span))


def offset_in_words(stretch: Stretch) -> str:
    return f"{round(stretch.offset, 3) + 0.0:+.3f} s"


def drift_in_words(stretch: Stretch) -> str:
    file_s, reference_s = np.array(stretch.points).T
    off_the_line_s = np.abs(reference_s - np.interp(file_s, stretch.in_file, stretch.in_reference))
    drift = f"{round(stretch.drift_ppm, 1) + 0.0:+,.1f} ppm"
    if off_the_line_s.max() < UNEVEN_S:
        return drift
    return f"{drift} on average, uneven by up to {1000 * off_the_line_s.max():,.0f} ms"


def unplaced(alignment: Alignment) -> list[Span]:
    spans = [stretch.in_file for stretch in alignment.stretches]
    return uncovered((0, alignment.duration), spans, SHORTEST_UNPLACED_S)


def notes(alignment: Alignment) -> list[str]:
    """All but the stretches."""
    if alignment.error:
        return [f"{alignment.error} [{alignment.error.code}]"]
    if not alignment.stretches:
        return [NOT_PLACED]
    lines = [
        f"gap: it skips the reference's {span_in_words(gap)} ({gap[1] - gap[0]:.3f} s)"
        for gap in alignment.gaps
    ]
    lines += [f"no place was found for its {span_in_words(each)}" for each in unplaced(alignment)]
    if alignment.through:
        lines.append(f"placed through {', '.join(alignment.through)}")
    return lines


def left_out_in_words(alignment: Alignment) -> str:
    """What the aligned copy lacks because it begins at the reference's zero."""
    early_s = -min((stretch.in_reference[0] for stretch in alignment.stretches), default=0)
    if early_s < SHORTEST_UNPLACED_S:
        return ""
    return (
        f"it begins {early_s:.3f} s before the reference, and its aligned copy leaves that part "
        "out; to keep it, make this file the reference"
    )


def lines(alignment: Alignment) -> list[str]:
    stretches = [
        f"{span_in_words(each.in_file)} is the reference's {span_in_words(each.in_reference)}, "
        f"offset {offset_in_words(each)}, drift {drift_in_words(each)}"
        for each in alignment.stretches
    ]
    return stretches + notes(alignment)
