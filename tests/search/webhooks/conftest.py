from ipaddress import ip_network

import pytest

from search.webhooks import managing
from search.webhooks.sender import Sender
from tests.site.receiver import Receiver


@pytest.fixture(autouse=True)
def loopback_is_allowed(settings):
    settings.ALLOWED_NETWORKS = [ip_network("127.0.0.1/32")]


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def manager(make_user):
    return make_user("manager", "manager")


@pytest.fixture
def webhook(receiver, shared, manager):
    return managing.add(receiver.url, shared, manager)


@pytest.fixture
def send():
    """Send all that is due, from the test's own thread and so within its transaction."""

    def send():
        sender = Sender()
        while sender.step():
            pass

    return send
