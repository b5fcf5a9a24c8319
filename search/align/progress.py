"""Telling how far the work is."""

from collections.abc import Callable

# Takes the share that is done. It is called often, and may raise to stop the work.
Report = Callable[[float], None]


def part_of(report: Report, start: float, share: float) -> Report:
    """For a step that takes `share` of the whole, after `start` of it is done."""
    return lambda done: report(start + share * done)
