import html
import re

import pytest

from library.accounts import people
from search.templatetags.streams import percent
from tests.api import bare_track


def test_a_share_is_never_rounded_to_all_or_nothing():
    shown = [percent(share) for share in (0, 0.0002, 0.57, 0.99999, 1)]
    assert shown == ["0%", "<0.1%", "57%", "99.9%", "100%"]


def test_a_day_that_is_opened_from_a_report_keeps_its_filter(client, stream, aired):
    asked = {"first": "2025-10-26", "last": "2025-10-26", "time_zone": "Europe/Oslo", "by": "day"}
    page = client.get("/streams/report/", asked | {"stream": stream.pk, "track": aired[1].pk})
    link = re.search(rf'href="(/streams/{stream.pk}/\?day=.*?)"', page.text)[1]
    day = client.get(html.unescape(link))
    assert [entry.play.track for entry in day.context["page"] if entry.play] == [aired[1]]
    assert day.context["total"].plays == 1 and "Only Advert" in day.text


@pytest.mark.parametrize(
    ("first", "last", "plays"),
    [
        ("2025-10-26", "2025-10-26", [1, *[0] * 23, 1]),
        ("2025-10-24", "2025-10-28", [1, 1, 2, 1, 0]),
        ("2025-08-15", "2025-12-01", [0, 0, 5, 0, 0]),
    ],
)
def test_the_chart_is_by_hour_day_or_month(client, aired, first, last, plays):
    for by in ("track", "stream", "day"):
        asked = {"first": first, "last": last, "time_zone": "Europe/Oslo", "by": by}
        page = client.get("/streams/report/", asked).context
        assert [bar.line.plays for bar in page["chart"].bars] == plays
        assert sum(line.plays for line in page["page"].paginator.object_list) == sum(plays)
    assert len(client.get(f"/api/v1/plays/csv/?{page['csv_query']}").getvalue().splitlines()) == (
        1 + sum(plays)
    )


def test_the_reports_page_says_what_is_wrong(client, aired):
    for query, words in {
        "first=2025-02-02&last=2025-02-01": "ends before it begins",
        "first=0001-01-01": "Choose a day",
        "time_zone=Mars": "Select a valid choice",
        "track=x": "Enter a whole number",
    }.items():
        assert words in client.get(f"/streams/report/?{query}").text


def test_a_report_names_no_one_elses_track(client, aired, make_user):
    private = people.create_collection("Private", make_user("owner"))
    track = bare_track(private, "Hush")
    client.force_login(make_user("outsider"))
    assert "Hush" not in client.get(f"/streams/report/?track={track.pk}").text
