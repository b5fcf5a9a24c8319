from ipaddress import ip_network

import pytest

from search.streams import events, managing
from tests.search.streams.stations import Server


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
