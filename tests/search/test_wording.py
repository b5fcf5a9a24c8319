import pytest

from library.models import Track
from library.templatetags.pages import clock
from search.searches.pages import drawing
from search.searches.pages.matches import ShownMatch
from search.wording import speed_in_words


@pytest.mark.parametrize(
    ("tempo", "pitch", "words"),
    [
        (1.002, 0.999, ""),
        (1.06, 1.061, "plays 6% fast"),
        (0.92, 1.0, "plays 8% slow, at the same pitch"),
        (1.0, 0.94, "pitched 6% lower"),
        (1.04, 1.1, "plays 4% fast, pitched 10% higher"),
    ],
)
def test_speed_in_words(tempo, pitch, words):
    assert speed_in_words(tempo, pitch) == words


def test_positions_read_as_on_a_player():
    seconds = [-2, 29.98, 61.7, 3600]
    assert [clock(each) for each in seconds] == ["0:00", "0:30", "1:01", "1:00:00"]


def test_a_long_timeline_has_a_row_for_each_hour():
    across_the_hour = ShownMatch(
        Track(), {"track": {"id": 1}, "query_start": 3240, "query_end": 3780}
    )
    rows = drawing.timeline([across_the_hour], 2.5 * 3600)
    blocks = [[(block["x"], block["width"]) for block in row["blocks"]] for row in rows]
    assert blocks == [[(90, 10)], [(0, 5)], []]
    assert [row["width"] for row in rows] == [100, 100, 50]
