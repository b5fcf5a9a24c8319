import os
import sys

import pytest
from django.core.files import File
from django.db import connection
from django.utils.module_loading import import_string
from django_q.models import OrmQ

from library import tracks
from library.models import Collection, Membership, Role, User
from search import index
from search.indexing import index_track
from tests import audio

PASSWORD = "correct-horse-9"
# A search that reaches one of these leaves work out, so its answer would depend on the machine.
TIME_LIMITS = ("BUDGET_S", "LONGEST_WAIT_S", "LONGEST_REVIEW_S")


def pytest_configure():
    """The tests' servers are on loopback, and no request may go to this machine's proxy."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]


def pytest_xdist_auto_num_workers():
    """One more than the cores, since at any moment some test is waiting for a server."""
    return (os.cpu_count() or 1) + 1


def pytest_runtest_setup():
    """Lift the time limits, in each module that has a copy. A test of a limit sets it itself."""
    for name, module in list(sys.modules.items()):
        if name.removeprefix("audiofp._private.").startswith("search."):
            vars(module).update({limit: 600 for limit in TIME_LIMITS if limit in vars(module)})


@pytest.fixture(autouse=True)
def media_root(settings, tmp_path_factory):
    """Each test has a storage of its own, so that it can count the files there."""
    settings.MEDIA_ROOT = tmp_path_factory.mktemp("media")
    return settings.MEDIA_ROOT


@pytest.fixture(autouse=True)
def empty_index_afterwards(request):
    """The flush that ends a transactional test does not know of the index's raw tables."""
    marker = request.node.get_closest_marker("django_db")
    commits = bool(marker and marker.kwargs.get("transaction")) or any(
        name in request.fixturenames for name in ("transactional_db", "live_server")
    )
    if commits:
        request.getfixturevalue("transactional_db")
    yield
    if commits:
        index.clear()


@pytest.fixture
def shared(db):
    # A transactional test flushes away the row that the migration made.
    defaults = {"newcomer_role": Role.CONTRIBUTOR}
    return Collection.objects.get_or_create(name="Shared", defaults=defaults)[0]


@pytest.fixture
def administrator(shared):
    return User.objects.create_superuser("admin", password=PASSWORD)


@pytest.fixture
def make_user(shared):
    """Like every account it joins Shared. `role` is its role in `collection`, or else in Shared."""

    def make(name, role=None, collection=None):
        user = User.objects.create_user(name, password=PASSWORD)
        if role or collection:
            Membership.objects.update_or_create(
                user=user, collection=collection or shared, defaults={"role": role or Role.VIEWER}
            )
        return user

    return make


@pytest.fixture
def make_track(shared, tmp_path_factory):
    """Upload and index `audio.music(seed, seconds)` as song-SEED.wav, or else `samples`."""

    def make(seed, seconds=20, collection=None, user=None, samples=None, **fields):
        samples = audio.music(seed, seconds) if samples is None else samples
        path = tmp_path_factory.mktemp("upload") / f"song-{seed}.wav"
        with audio.write(path, samples).open("rb") as file:
            track, _ = tracks.add_upload(File(file), collection or shared, user)
        index_track(track.pk)
        tracks.update(track, **fields)
        assert track.status == "ready", track.error_message
        return track

    return make


@pytest.fixture
def run_tasks(db):
    """Do here what follows a commit: its callbacks, then every task in django-q's queue."""

    def run():
        while connection.run_on_commit or OrmQ.objects.exists():
            while connection.run_on_commit:
                _, callback, _ = connection.run_on_commit.pop(0)
                callback()
            for queued in OrmQ.objects.order_by("pk"):
                task = queued.task
                queued.delete()
                import_string(task["func"])(*task["args"], **task["kwargs"])

    return run
