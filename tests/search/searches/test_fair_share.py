import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack

import pytest

from library.errors import Refusal
from library.models import User
from search.searches import fair_share
from tests.site.running import PATIENCE_S

ANN, BO = User(pk=1), User(pk=2)


def test_a_few_run_more_wait_the_rest_are_refused_and_others_go_on(settings):
    settings.SEARCHES_AT_ONCE, settings.WEB_THREADS = 2, 8
    running, finish = [], threading.Event()

    def search():
        with fair_share.turn(ANN):
            running.append(True)
            finish.wait(PATIENCE_S)

    with ThreadPoolExecutor(7) as pool:
        searches = [pool.submit(search) for _ in range(7)]
        assert next(as_completed(searches)).exception().code == "too_many_searches"
        with fair_share.turn(BO):
            assert len(running) <= 2
        finish.set()
    assert len(running) == 6


def test_many_people_leave_threads_for_other_requests(settings):
    settings.WEB_THREADS = 8
    with ExitStack() as searching:
        for pk in range(7):
            searching.enter_context(fair_share.turn(User(pk=pk)))
        with pytest.raises(Refusal, match="busy"), fair_share.turn(User(pk=7)):
            pass


def test_the_wait_has_an_end_and_a_failed_search_frees_its_turn(settings, monkeypatch):
    settings.SEARCHES_AT_ONCE = 1
    monkeypatch.setattr(fair_share, "LONGEST_WAIT_S", 0)
    for _ in range(2):
        with fair_share.turn(ANN), pytest.raises(Refusal), fair_share.turn(ANN):
            pass
        with pytest.raises(KeyError), fair_share.turn(ANN):
            raise KeyError


def test_a_flood_is_soon_told_to_retry_while_eight_threads_are_served(settings, monkeypatch):
    settings.SEARCHES_AT_ONCE, settings.WEB_THREADS = 2, 32
    monkeypatch.setattr(fair_share, "LONGEST_WAIT_S", PATIENCE_S)
    monkeypatch.setattr(fair_share, "LONGEST_WAIT_IN_A_FLOOD_S", 0)
    finish = threading.Event()

    def search():
        with fair_share.turn(ANN):
            return finish.wait(PATIENCE_S)

    with ThreadPoolExecutor(12) as pool:
        ended = as_completed([pool.submit(search) for _ in range(12)])
        assert {next(ended).exception().code for _ in range(4)} == {"too_many_searches"}
        finish.set()
        assert [each.result() for each in ended] == [True] * 8
