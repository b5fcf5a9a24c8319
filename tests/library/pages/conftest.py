from uuid import uuid4

import pytest

from library.models import Track


@pytest.fixture
def ann(client, make_user):
    """A contributor to Shared, logged in."""
    user = make_user("ann")
    client.force_login(user)
    return user


@pytest.fixture
def add_row(shared, ann):
    """A track of ann's with no audio behind it, which is all that a list needs."""

    def add(title, **fields):
        defaults = {"collection": shared, "added_by": ann, "status": "ready", "duration_s": 90}
        return Track.objects.create(title=title, sha256=uuid4().hex, **defaults | fields)

    return add
