import time
from ipaddress import ip_network
from types import SimpleNamespace

import pytest

from search.streams import events, managing
from search.streams.receiving.segmented import dash, following
from tests.search.streams.stations import Server

EPOCH = 1_700_000_000


@pytest.fixture
def clock(monkeypatch):
    """For playlists: it begins at EPOCH, and moves only when the feed waits."""
    clock = SimpleNamespace(now=EPOCH, time=lambda: clock.now)

    def pause(feed, seconds):
        clock.now += seconds
        time.sleep(0.002)

    monkeypatch.setattr(following.SegmentedFeed, "_pause", pause)
    for module in (following, dash):
        monkeypatch.setattr(module, "time", clock)
    return clock


@pytest.fixture
def server(settings):
    settings.ALLOWED_NETWORKS = [ip_network("127.0.0.1/32")]
    with Server() as running:
        yield running


@pytest.fixture
def stream(shared, administrator):
    return managing.add("Radio", "https://radio.invalid/live", shared, administrator)


@pytest.fixture
def announced():
    """Each event's type and data."""
    told = []

    def note(type, data, **kwargs):
        told.append((type, data))

    events.happened.connect(note)
    yield told
    events.happened.disconnect(note)
