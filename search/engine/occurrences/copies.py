"""Several tracks at one stretch of a timeline: copies of one recording, or tracks that share it."""

from collections.abc import Sequence

from search.engine.matches import Match
from search.engine.occurrences.steps import Occurrence, between, score_of
from search.engine.occurrences.tracks import Tracks
from search.engine.types import Index

SAME_STRETCH_SHARE = 0.7
# Of the shorter track, copies share this much, and versions of one piece this much.
COPY_SHARE, VERSION_SHARE = 0.8, 0.5
AS_WELL_SHARE = 0.9  # of the other's score, and of its length


def with_copies(matches: Sequence[Match], index: Index) -> list[list[Match]]:
    """The matches of a timeline, in order. Those that name copies of one recording are a group."""
    tracks = Tracks(index)

    def is_copy(match: Match, first: Match) -> bool:
        longer_s = max(match.duration_s, first.duration_s)
        return (
            match.recording != first.recording
            and match.shared_s(first) >= SAME_STRETCH_SHARE * longer_s
            and tracks.shared(match, first) >= COPY_SHARE
        )

    groups: list[list[Match]] = []
    for match in matches:
        if group := next((each for each in reversed(groups) if is_copy(match, each[0])), None):
            group.append(match)
        else:
            groups.append([match])
    return groups


def also_holds(tracks: Tracks, one: Occurrence, better: Occurrence) -> bool:
    """Whether `one` holds its stretch as truly as `better` does, as episodes hold one intro.

    The query is then neither of the two, so neither explains the other away.
    """
    match, other = one.match, better.match
    alongside = between(better.heard, match.start_s, match.end_s)
    is_as_long = match.shared_s(other) >= AS_WELL_SHARE * other.duration_s
    return (
        match.recording != other.recording
        and other.duration_s * other.tempo < COPY_SHARE * tracks.length_s(other.recording)
        and match.score >= AS_WELL_SHARE * score_of(alongside)
        and tracks.shared(match, other) < (COPY_SHARE if is_as_long else VERSION_SHARE)
    )
