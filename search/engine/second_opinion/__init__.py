"""The track's own sound settles what its peaks leave in doubt.

Peaks keep no phase and little of the sound. The waveform shows a track that is too faint for them,
and shows whether the query holds this recording or a relative. An index need not have any sound:
see `AudioIndex`.
"""

import numpy as np

from search.engine.judge import Verdict
from search.engine.matches import Match
from search.engine.query import Query
from search.engine.second_opinion.correlation import correlate
from search.engine.second_opinion.excerpts import excerpts_of
from search.engine.types import Index


def review(query: Query, index: Index, match: Match, deadline: float = np.inf) -> Match:
    """The match as its peaks and its audio together judge it, or the same one without audio.

    `match` is what `matches.weigh` gave for this query. Reading the audio takes about 3 ms, and
    2 ms more for each second. `deadline` is a value of `time.monotonic`.
    """
    if match.is_reviewed or not (excerpts := excerpts_of(query, index, match, deadline)):
        return match
    not_chance, not_a_relative = match.verdict
    if excerpts.keeps_phase:
        beyond_chance = min(correlate(excerpts, match.pitch != 1).early - 1.8, 2)
        not_chance += 20 * beyond_chance if beyond_chance > 0 else -2
        if beyond_chance > 0 and match.score < 15:
            not_a_relative = max(not_a_relative, 3)
    verdict = Verdict(not_chance, not_a_relative)
    return match._replace(log_odds=verdict.log_odds, verdict=verdict, is_reviewed=True)
