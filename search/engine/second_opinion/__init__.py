"""The track's own sound settles what its peaks leave in doubt.

Peaks keep no phase and little of the sound. The waveform shows a track that is too faint for them,
and shows whether the query holds this recording or a relative. An index need not have any sound:
see `AudioIndex`.
"""

import time
from collections.abc import Sequence

import numpy as np

from search.engine import judge
from search.engine.confirm.score import Candidate
from search.engine.matches import Match, weigh
from search.engine.nominate.votes import crowding
from search.engine.query import Query
from search.engine.second_opinion.correlation import correlate
from search.engine.second_opinion.excerpts import LONGEST_WAIT_S, excerpts_of
from search.engine.second_opinion.features import audio_features
from search.engine.second_opinion.loops import is_on_a_loop
from search.engine.types import Index, Place

BEYOND_DOUBT = 0.995
MOST_REPORTED = 4  # of those that the peaks alone would report, so many are reviewed
# How many other places are tried, by the library's hours. A try takes about as long as the passes
# take in ten hours. A smaller library has time to spare, and a larger one has more chance matches.
HOURS, TRIES = (1, 8, 30, 4000), (2, 1, 1, 12)
# A promising place is tried in any case, up to this many. A hopeless one never is.
MOST_PROMISING, PROMISING_LOG_ODDS, HOPELESS_LOG_ODDS = 4, -1.5, -3.0
WEIGHED_NOMINEES = 2  # in a small library
SAME_PLACE_FRAMES, SAME_WARP = 3, 0.0015


def review(query: Query, index: Index, match: Match, deadline: float = np.inf) -> Match:
    """The match as its peaks and its audio together judge it, or the same one without audio.

    `match` is what `matches.weigh` gave for this query. `deadline` is a value of `time.monotonic`.
    """
    compared = match if match.is_reviewed else _compared(query, index, match, deadline)
    is_lifted = compared.log_odds > match.log_odds
    return match if is_lifted and _may_only_share_a_loop(index, match) else compared


def _compared(query: Query, index: Index, match: Match, deadline: float) -> Match:
    if not (features := features_of(query, index, match, deadline)):
        return match
    verdict = judge.judge_audio(features, match.verdict, index.seconds())
    return match._replace(log_odds=verdict.log_odds, verdict=verdict, is_reviewed=True)


def _may_only_share_a_loop(index: Index, match: Match) -> bool:
    """Another piece on the same loop has its very waveform, so there the audio proves too little.

    It still counts if only the library's size speaks against the match.
    """
    not_chance = match.verdict.not_chance + max(judge.penalty_for_size(index.seconds()), 0)
    log_odds = match.verdict._replace(not_chance=not_chance).log_odds
    return judge.confidence(log_odds) < judge.POSSIBLE and is_on_a_loop(index, match)


def features_of(
    query: Query, index: Index, match: Match, deadline: float
) -> dict[str, float] | None:
    """None for a match by chroma, which is placed too roughly for its waveform to be compared."""
    if match.method == "chroma" or not (excerpts := excerpts_of(query, index, match, deadline)):
        return None
    return audio_features(excerpts, correlate(excerpts, match.pitch != 1)) | {
        "score of the peaks": float(np.arcsinh(match.score / judge.SCORE_KNEE)) - 1,
        "has another speed": float(match.pitch != 1),
        "is partial": float(match.is_partial),
    }


def settle_doubts(
    query: Query, index: Index, found: list[Match], nominees: Sequence[Candidate], deadline: float
) -> list[Match]:
    """`found`, with the likeliest of them and of the `nominees` reviewed, unless one is sure."""
    if not hasattr(index, "samples") or any(m.confidence >= BEYOND_DOUBT for m in found):
        return found
    deadline = min(deadline, time.monotonic() + LONGEST_WAIT_S)
    reported = _distinct(query, [match for match in found if match.confidence >= judge.POSSIBLE])
    reviewed = [review(query, index, match, deadline) for match in reported[:MOST_REPORTED]]
    if not any(match.confidence >= judge.POSSIBLE for match in reviewed):
        by_peaks = [match for match in found if match.method != "chroma"]
        faint = _weighed(query, index, nominees, by_peaks)
        untried = _elsewhere(query, _distinct(query, [*by_peaks, *faint]), reviewed)
        reviewed += _rescued(query, index, untried, faint, deadline)
    reviewed = [match for match in reviewed if match.is_reviewed]
    return [*reviewed, *_elsewhere(query, found, reviewed)]


def _rescued(
    query: Query, index: Index, doubted: list[Match], faint: list[Match], deadline: float
) -> list[Match]:
    """Review the likeliest first, until one is good. A track without audio uses up no try.

    A `faint` one on a loop is left out: each return of the loop is one more chance for a relative.
    """
    hopeless = HOPELESS_LOG_ODDS - max(judge.penalty_for_size(index.seconds()), 0)
    tries = round(np.interp(np.log1p(index.seconds() / 3600), np.log1p(HOURS), TRIES))
    reviewed: list[Match] = []
    used = 0
    for match in sorted(doubted, key=lambda match: -match.verdict.not_chance):
        is_heard = match.verdict.not_chance >= judge.SURE_LOG_ODDS
        is_promising = is_heard or match.log_odds > PROMISING_LOG_ODDS
        # Only the phase can lift a match above chance, and a stretched clip has lost it.
        can_rise = is_heard or (match.tempo == match.pitch and match.verdict.not_chance > hopeless)
        if not can_rise or used >= max(tries, MOST_PROMISING * is_promising):
            continue
        if (is_on_a_loop if match in faint else _may_only_share_a_loop)(index, match):
            used += match not in faint
        elif (compared := _compared(query, index, match, deadline)).is_reviewed:
            used += 1
            reviewed.append(compared)
            if compared.confidence >= judge.LIKELY:
                break
    return reviewed


def _weighed(
    query: Query, index: Index, nominees: Sequence[Candidate], found: list[Match]
) -> list[Match]:
    """The best that no pass judged. Aligning one so faint would fit it to the noise."""
    places, matches = [match.place(query) for match in found], []
    wanted = len(places) + round(WEIGHED_NOMINEES * crowding(index) ** 2)
    for nominee in sorted(nominees, key=lambda each: -each.score):
        if len(places) == wanted:
            break
        if not any(_is_same(nominee.place, place) for place in places):
            places.append(nominee.place)
            matches.append(weigh(query, index, nominee))
    return [match for match in matches if match]


def _distinct(query: Query, matches: list[Match]) -> list[Match]:
    """The best match at each place, best first. Several passes may have judged one place."""
    kept: list[Match] = []
    for match in sorted(matches, key=lambda match: -match.log_odds):
        kept += _elsewhere(query, [match], kept)
    return kept


def _elsewhere(query: Query, matches: list[Match], others: list[Match]) -> list[Match]:
    places = [other.place(query) for other in others]
    return [m for m in matches if not any(_is_same(m.place(query), place) for place in places)]


def _is_same(one: Place, other: Place) -> bool:
    return (
        one.recording == other.recording
        and abs(one.middle - other.middle) < SAME_PLACE_FRAMES
        and max(abs(one.tempo - other.tempo), abs(one.pitch - other.pitch)) < SAME_WARP
    )
