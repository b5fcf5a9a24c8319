from collections import Counter
from types import SimpleNamespace

import pytest

from library.work import budget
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
