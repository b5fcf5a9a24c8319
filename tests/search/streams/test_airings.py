import math

import pytest

from search.engine.matches import Match
from search.streams.listening.airings import Source, airings

SONG = Match(1, 0, 1, 1, start_s=0, end_s=60, log_odds=20, score=90, method="landmark")


@pytest.mark.parametrize(
    ("start_s", "length_s", "odds", "counts"),
    [
        (20, 200, 50, False),
        (20, 200, 10**6, True),
        (20, 10, 10, True),
        (56, 200, 50, True),
        (70, 200, 10, False),
    ],
    ids=["a remake", "certain", "a whole jingle", "the next song", "only possible"],
)
def test_what_else_is_heard_during_a_song(start_s, length_s, odds, counts):
    other = Match(2, -start_s, 1, 1, start_s, start_s + 10, math.log(odds), 20, "landmark")
    found = airings([SONG, other], {1: Source(1, 200), 2: Source(2, length_s)}, origin=0)
    assert [airing.track_id for airing in found] == ([1, 2] if counts else [1])


@pytest.mark.parametrize(
    ("seconds", "odds", "counts"),
    [(10, 50, True), (20, 50, False), (20, 200, True), (58, 50, True)],
)
def test_a_long_part_of_a_track_must_be_certain(seconds, odds, counts):
    heard = SONG._replace(end_s=seconds, log_odds=math.log(odds))
    assert len(airings([heard], {1: Source(1, 60)}, origin=0)) == counts
