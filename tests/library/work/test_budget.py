from collections import Counter
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from django.utils import timezone

from library.details import refreshing
from library.ingest import watching
from library.models import Track
from library.work import budget, watchdog
from search import duplicates
from search.models import Recording


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=1, monotonic=lambda: clock.now)
    monkeypatch.setattr(budget, "time", clock)
    return clock


def test_chores_share_one_budget_and_a_failure_stops_no_other(clock):
    steps, closed = Counter(), []

    def chore(name, length):
        try:
            for _ in range(length):
                clock.now += 1
                steps[name] += 1
                yield
            raise ValueError(name)
        finally:
            closed.append(name)

    budget.run_for(42, chore("long", 999), chore("as long", 999), chore("short", 3))
    assert steps.total() == 3 + 42 and steps["short"] == 3
    assert abs(steps["long"] - steps["as long"]) <= 1
    assert sorted(closed) == ["as long", "long", "short"]


@pytest.mark.parametrize("error", [ValueError, SystemExit], ids=["an error", "the worker's death"])
def test_one_recording_that_fails_blocks_no_search_for_duplicates(make_track, monkeypatch, error):
    bad, _ = make_track(1, 5), make_track(2, 5)
    compare = duplicates.compare

    def faulty(recording):
        if recording.track == bad:
            raise error
        compare(recording)

    monkeypatch.setattr(duplicates, "compare", faulty)
    if error is SystemExit:
        with pytest.raises(SystemExit):
            list(duplicates.compare_steps())
    list(duplicates.compare_steps())
    assert duplicates.pending().get().track == bad

    monkeypatch.setattr(duplicates, "compare", compare)
    Recording.objects.update(compare_due_at=None)
    list(duplicates.compare_steps())
    assert not duplicates.pending()


@pytest.fixture
def hang(monkeypatch):
    """Stands in for a call that never returns. Only a running watchdog gets the worker out."""

    def hang(*_):
        assert [name for name, *_ in timer.method_calls[-1:]] == ["dump_traceback_later"]
        raise SystemExit

    monkeypatch.setattr(watchdog, "faulthandler", timer := Mock())
    return hang


def test_a_file_that_hangs_the_decoder_stops_one_sweep_from_reading_tags(
    make_track, hang, monkeypatch
):
    bad, _ = make_track(1, 5), make_track(2, 5)
    Track.objects.update(details_due_at=timezone.now())
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("library.details.describe", hang)
        list(refreshing.refresh_steps())
    list(refreshing.refresh_steps())
    assert Track.objects.exclude(details_due_at=None).get() == bad


def test_a_watched_folder_that_does_not_answer_is_left_out_for_a_while(
    shared, hang, monkeypatch, settings, tmp_path
):
    settings.WATCH_ROOTS = [tmp_path]
    folder = shared.watched_folders.create(path=str(tmp_path))
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("os.statvfs", hang)
        budget.run_for(1, *watching.scans())
    assert "does not answer" in shared.watched_folders.get().problem and not watching.scans()

    shared.watched_folders.update(scanned_at=timezone.now() - watching.RETRY_AFTER)
    budget.run_for(1, *watching.scans())
    folder.refresh_from_db()
    assert folder.problem == ""
