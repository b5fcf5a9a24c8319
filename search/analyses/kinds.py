"""The kinds of analysis."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    name: str  # It is stored, and it names the routes of the pages and the API.
    work: str  # the dotted name of a function from a `jobs.Task` to the result
    least_inputs: int
    most_inputs: int
    # For the pages
    title: str
    lede: str
    verb: str


ALIGNMENT = Kind(
    name="alignment",
    work="search.align.job.work",
    least_inputs=2,
    most_inputs=32,
    title="Align recordings",
    lede="Put several recordings of one event on one clock, and take them to your editor.",
    verb="Align",
)

REPEAT_SEARCH = Kind(
    name="repeat-search",
    work="search.repeats.job.work",
    least_inputs=1,
    most_inputs=500,
    title="Find repeats",
    lede="List the intros, adverts and jingles that recur in some recordings, and name them.",
    verb="Find repeats",
)

KINDS = {kind.name: kind for kind in (ALIGNMENT, REPEAT_SEARCH)}
