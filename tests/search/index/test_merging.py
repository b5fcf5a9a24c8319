import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from django.db import OperationalError, connection

from library.models import Track
from search import index
from search.index import merging, upkeep
from search.index.tables import TABLES, on_postgresql
from search.models import Recording, Segment
from tests.search.index.made_up import add, assert_holds, expected, fingerprint, found

pytestmark = pytest.mark.django_db
committing = pytest.mark.django_db(transaction=True)


@pytest.fixture(autouse=True)
def _small_steps(monkeypatch):
    monkeypatch.setattr(merging, "STEP_ROWS", 16)


def add_several(count, first_seed=0):
    return add(*(fingerprint(first_seed + n, 20) for n in range(count)))


def row_counts():
    return [len(list(table.scan())) for table in TABLES]


def in_own_connection(function, *arguments):
    try:
        return function(*arguments)
    finally:
        connection.close()


def test_every_step_of_a_merge_shows_each_posting_once():
    prints = add_several(5)
    older_reader = index.reader(None)
    everything = expected(prints)
    states = set()
    for _ in upkeep.merge_steps():
        states.update(Segment.objects.values_list("state", flat=True))
        assert found(index.reader(None)) == everything
        assert found(older_reader) == everything
    assert states == set(Segment.State.values)
    assert Segment.objects.count() == 1


def test_a_merge_that_dies_at_any_statement_loses_and_doubles_nothing():
    prints = add(*(fingerprint(seed, 60) for seed in range(3)))
    everything = expected(prints)
    writes_left = 0

    def die(execute, sql, *arguments):
        nonlocal writes_left
        if sql.startswith(("INSERT", "UPDATE", "DELETE")) and (writes_left := writes_left - 1) < 0:
            raise OperationalError("killed")
        return execute(sql, *arguments)

    for deaths in range(1000):
        writes_left = deaths % 7
        try:
            with connection.execute_wrapper(die):
                index.maintain()
            break
        except OperationalError:
            assert found(index.reader(None)) == everything
    assert deaths > 10
    assert Segment.objects.count() == 1
    assert_holds(index.reader(None), prints)
    assert index.check() == []


@committing
def test_a_merge_that_is_killed_with_rows_written_but_not_committed_resumes():
    prints = add_several(3)

    def kill(execute, sql, *arguments):
        if sql.startswith("UPDATE") and "retired" in arguments[0]:
            os.kill(os.getpid(), signal.SIGKILL)
        return execute(sql, *arguments)

    def merge():
        with connection.execute_wrapper(kill):
            index.maintain()

    connection.close()
    process = multiprocessing.get_context("fork").Process(target=merge)
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL
    half_built = Segment.objects.get(state="building", rows__gt=0)
    assert_holds(index.reader(None), prints)
    index.maintain()
    assert Segment.objects.get() == half_built
    assert_holds(index.reader(None), prints)
    assert index.check() == []


@pytest.mark.skipif(on_postgresql(), reason="PostgreSQL's disk cannot be seen")
def test_a_merge_is_no_larger_than_the_disk_has_room_for(monkeypatch):
    prints = add_several(5)
    monkeypatch.setattr(merging.shutil, "disk_usage", lambda _: SimpleNamespace(free=30_000))
    index.maintain()
    assert Segment.objects.count() == 4
    assert_holds(index.reader(None), prints)


def test_tracks_come_and_go_during_a_merge():
    prints = add_several(6)
    for step, _ in enumerate(upkeep.merge_steps()):
        if step in (1, 2, 3, 9):
            prints |= add_several(1, first_seed=100 + step)
        if step in (2, 10):
            Recording.objects.filter(pk=min(prints)).delete()
            del prints[min(prints)]
        assert found(index.reader(None)) == expected(prints)
    assert_holds(index.reader(None), prints)
    assert index.check() == []


def test_a_deleted_track_leaves_no_rows_after_a_merge():
    kept = add_several(1)
    index.maintain()
    rows_before, _, peak_rows, chroma_rows = row_counts()
    doomed = add_several(2, first_seed=5)
    index.maintain()
    Track.objects.filter(recording__in=doomed).delete()
    index.maintain()
    assert row_counts()[2:] == [peak_rows, chroma_rows]
    assert row_counts()[0] == pytest.approx(rows_before, abs=2)
    assert_holds(index.reader(None), kept)

    Track.objects.all().delete()
    index.maintain()
    assert row_counts() == [0, 0, 0, 0]
    assert not Segment.objects.exists()


def test_a_large_segment_is_rewritten_only_for_many_dead_rows(monkeypatch):
    monkeypatch.setattr(merging, "CHEAP_ROWS", 0)
    recordings = list(add_several(8))
    index.maintain()
    segment = Segment.objects.get()
    Recording.objects.filter(pk=recordings[0]).delete()
    index.maintain()
    assert Segment.objects.get() == segment
    Recording.objects.filter(pk=recordings[5]).delete()
    index.maintain()
    assert Segment.objects.get().rows < segment.rows


def test_a_new_track_does_not_rewrite_a_much_larger_segment(monkeypatch):
    monkeypatch.setattr(merging, "CHEAP_ROWS", 10)
    add_several(6)
    index.maintain()
    large = Segment.objects.get()
    add_several(1)
    index.maintain()
    assert Segment.objects.first() == large


def test_of_two_processes_at_one_step_only_the_first_writes():
    prints = add_several(3)
    merging.plan(merging.outgrown)
    first, second = (Segment.objects.get(state="building") for _ in range(2))
    assert merging.Merge(first).step(first)
    assert not merging.Merge(second).step(second)
    index.maintain()
    assert_holds(index.reader(None), prints)


@committing
def test_a_long_import_keeps_its_own_segments_few(monkeypatch):
    monkeypatch.setattr(upkeep, "KEEP_UP_S", 60)
    for seed in range(30):
        add(fingerprint(seed, 3))
        assert index.statistics()["segments"] < upkeep.CROWDED_SEGMENTS


@committing
def test_searches_imports_and_two_merges_run_at_once():
    prints = add_several(6)
    everything = expected(prints)
    done = threading.Event()

    def search():
        while not done.wait(0.01):
            assert [row for row in found(index.reader(None)) if row[1] in prints] == everything

    with ThreadPoolExecutor(5) as pool:
        searching = pool.submit(in_own_connection, search)
        merges = [pool.submit(in_own_connection, index.maintain) for _ in range(2)]
        imports = [pool.submit(in_own_connection, add_several, 5, seed) for seed in (10, 20)]
        try:
            added = imports[0].result() | imports[1].result()
            for merge in merges:
                merge.result()
        finally:
            done.set()
        searching.result()
    index.maintain()
    assert_holds(index.reader(None), prints | added)
    assert index.check() == []


def test_a_small_library_becomes_one_segment_and_a_larger_one_does_not(monkeypatch):
    prints = add_several(9)
    index.maintain()
    prints |= add_several(1, first_seed=50)
    with monkeypatch.context() as larger:
        larger.setattr(merging, "CHEAP_ROWS", 10)
        index.maintain()
        assert Segment.objects.count() == 2
    index.maintain()
    assert Segment.objects.count() == 1
    assert_holds(index.reader(None), prints)
