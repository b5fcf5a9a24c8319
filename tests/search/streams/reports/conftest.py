import pytest

from search.models import Stream
from search.streams import managing
from tests.api import bare_track
from tests.search.streams.reports.weekend import utc
from tests.search.streams.rows import add_play


@pytest.fixture(autouse=True)
def logged_in(client, administrator):
    client.force_login(administrator)


@pytest.fixture
def aired(stream, shared, administrator):
    """Radio is heard all weekend but for five hours of Sunday. Silent is never heard."""
    details = {"artist": "Åse", "composer": "Grieg", "isrc": "NOAAA2500001", "reference": "+47"}
    song, advert = bare_track(shared, "=Song", **details), bare_track(shared, "Advert")
    for track, at, duration_s in [
        (song, "24T21:59:00", 200),  # It ends on Saturday, and began on Friday.
        (song, "25T10:00:00", 200),
        (advert, "25T22:30:00", 30),  # Sunday in Oslo
        (song, "26T22:59:00", 100),
        (advert, "26T23:00:00", 30),  # Monday
    ]:
        play = add_play(stream, track, duration_s=duration_s)
        play.started_at = utc(at)
        play.ended_at = play.heard_until
        play.save()
    Stream.objects.update(heard_from=utc("20T00:00"), heard_until=utc("30T00:00"))
    for start, end in [("26T05:00", "26T09:00"), ("26T08:00", "26T10:00")]:
        stream.outages.create(started_at=utc(start), ended_at=utc(end), reason="It <b>fell</b>.")
    managing.add("Silent", "https://silent.invalid/", shared, administrator)
    Stream.objects.update(added_at=utc("20T00:00"))
    return song, advert
