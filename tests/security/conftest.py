import pytest

from tests.security.world import World


@pytest.fixture
def world(shared, administrator, make_user, make_track):
    return World(shared, administrator, make_user, make_track)
