from datetime import timedelta

import pytest
from django.utils import timezone

from search.models import Stream
from search.streams import managing
from search.streams.listening import claims
from search.streams.listening.stream_store import LEASE
from tests.api import bare_track
from tests.search.streams.rows import add_play

ONE, OTHER = "machine-a 1 pool", "machine-b 1 pool"


@pytest.fixture
def streams(shared, administrator):
    return [managing.add(f"{n}", f"https://{n}.invalid/", shared, administrator) for n in range(10)]


def settle(*pools):
    for _ in range(10):
        held = [claims.take_share(pool) for pool in pools]
    return [set(each) for each in held]


def ago(seconds):
    return timezone.now() - timedelta(seconds=seconds)


def test_crews_share_the_streams_and_take_over_from_a_silent_one(streams):
    managing.pause(streams[0])
    ours, theirs = settle(ONE, OTHER)
    assert ours.isdisjoint(theirs) and sorted([len(ours), len(theirs)]) == [4, 5]
    assert settle(OTHER) == [theirs]
    LEASE.held_by(ONE).update(heartbeat_at=ago(31))
    assert settle(OTHER, ONE) == [ours | theirs, set()]


def test_a_newcomer_relieves_only_a_crew_that_is_behind(streams):
    settle(ONE)
    assert settle(ONE, OTHER)[1] == set()
    Stream.objects.update(behind_s=30)
    assert list(map(len, settle(ONE, OTHER))) == [5, 5]


def test_a_stream_that_no_one_takes_over_goes_offline(stream, shared, announced):
    play = add_play(stream, bare_track(shared, "Song"), has_ended=False)
    Stream.objects.update(status="live", heard_until=play.heard_until, heartbeat_at=ago(35))
    claims.mark_abandoned()
    assert not announced
    Stream.objects.update(heartbeat_at=ago(45))
    claims.mark_abandoned()
    claims.mark_abandoned()
    assert [type for type, _ in announced] == ["play.ended", "stream.offline"]
    late_s = (stream.outages.get(ended_at=None).started_at - play.heard_until).total_seconds()
    assert abs(late_s) < 0.01
