import gc
import multiprocessing
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from django.db import OperationalError
from django.db.utils import ConnectionHandler

from library.database.sqlite import write_queue
from tests.site.running import PATIENCE_S, wait_for


@pytest.fixture
def path(tmp_path):
    return str(tmp_path / "queued.sqlite3")


@pytest.fixture
def connect(path, django_db_blocker):
    def connect(timeout=PATIENCE_S):
        options = {"transaction_mode": "IMMEDIATE", "timeout": timeout}
        options["init_command"] = "PRAGMA journal_mode=WAL"
        database = {"ENGINE": "library.database.sqlite", "NAME": path, "OPTIONS": options}
        return closing(ConnectionHandler({"default": database})["default"])

    with django_db_blocker.unblock():
        with connect() as database:
            run(database, "CREATE TABLE log (name TEXT UNIQUE)")
        yield connect


def run(database, sql, *parameters):
    with database.cursor() as cursor:
        return cursor.execute(sql, parameters).fetchall()


def begin(database):
    """As `atomic` does."""
    database.ensure_connection()
    database._start_transaction_under_autocommit()


def queued(path):
    return len(write_queue.queue_for(path)._waiting)


def test_collecting_garbage_in_a_transaction_does_not_deadlock(connect, path):
    """The collector frees the cursor of a failed write, whose connection now waits to write."""
    has_failed, may_write = threading.Event(), threading.Event()

    def fail_then_write():
        with connect(timeout=30) as database:
            run(database, "PRAGMA busy_timeout = 0")
            with closing(sqlite3.connect(path)) as outsider:
                outsider.execute("BEGIN IMMEDIATE")
                for attempt in (begin, lambda db: db.cursor().execute("DELETE FROM log")):
                    with pytest.raises(OperationalError) as failure:
                        attempt(database)
                    failure.value.cycle = failure.value
                del failure
            run(database, "PRAGMA busy_timeout = 30000")
            has_failed.set()
            may_write.wait(PATIENCE_S)
            run(database, "INSERT INTO log VALUES ('second')")

    gc.disable()
    try:
        with ThreadPoolExecutor() as pool, connect() as database:
            other = pool.submit(fail_then_write)
            wait_for(lambda: has_failed.is_set() or other.done(), "the failed write")
            begin(database)
            may_write.set()
            with pytest.raises(TimeoutError):
                other.result(0.3)
            gc.collect()
            run(database, "INSERT INTO log VALUES ('first')")
            database.commit()
            other.result()
            assert run(database, "SELECT name FROM log ORDER BY rowid") == [("first",), ("second",)]
    finally:
        gc.enable()


def test_threads_and_processes_write_in_the_order_of_their_arrival(connect, path, monkeypatch):
    monkeypatch.setattr(write_queue, "TICKET_LIFE_NS", PATIENCE_S * 10**9)
    context = multiprocessing.get_context("fork")
    go, arrived = [context.Event() for _ in range(6)], context.Semaphore(0)
    ask = write_queue.WriteQueue._has_process_ahead

    def write(number):
        go[number].wait(PATIENCE_S)
        with connect() as database:
            if number % 3:
                begin(database)
            run(database, "INSERT INTO log VALUES (%s) RETURNING name", number)
            database.commit()

    def write_in_a_process(number):
        def tell_once(queue, ticket):
            write_queue.WriteQueue._has_process_ahead = ask
            arrived.release()
            return ask(queue, ticket)

        write_queue.WriteQueue._has_process_ahead = tell_once
        write(number)

    writers = [context.Process(target=write_in_a_process, args=[n]) for n in (0, 2, 4)]
    writers += [threading.Thread(target=write, args=[n]) for n in (1, 3, 5)]
    for writer in writers:
        writer.start()
    with connect() as database:
        begin(database)
        for number in range(6):
            go[number].set()
            if number % 2:
                wait_for(lambda n=number: queued(path) == 2 + n // 2, "a thread", every_s=0.01)
            else:
                assert arrived.acquire(timeout=PATIENCE_S)
        database.commit()
        run(database, "INSERT INTO log VALUES (6)")  # No jumping the queue for a second turn.
        for writer in writers:
            writer.join()
        assert run(database, "SELECT name FROM log ORDER BY rowid") == [(n,) for n in "0123456"]


def test_a_killed_or_suspended_process_does_not_block_the_queue(connect, path, monkeypatch):
    context = multiprocessing.get_context("fork")

    def stand_in_line():
        write_queue.queue_for(path).join(1)
        has_joined.set()
        threading.Event().wait(PATIENCE_S)

    has_joined = context.Event()
    (process := context.Process(target=stand_in_line, daemon=True)).start()
    assert has_joined.wait(PATIENCE_S)
    with connect() as database:
        monkeypatch.setattr(write_queue, "TICKET_LIFE_NS", 10**8)
        run(database, "INSERT INTO log VALUES ('suspended')")
        assert process.is_alive()
        process.kill()
        monkeypatch.setattr(write_queue, "TICKET_LIFE_NS", 10**15)
        run(database, "INSERT INTO log VALUES ('killed')")
    process.join()


def test_every_end_of_a_write_gives_up_the_turn(connect, path):
    with connect() as first, connect(timeout=0.05) as second:
        for end in (first.commit, first.rollback, first.close):
            begin(first)
            with pytest.raises(OperationalError, match="locked"):
                run(second, "DELETE FROM log")
            assert run(second, "SELECT * FROM log") == []
            end()
            assert not queued(path)
        with pytest.raises(OperationalError):
            run(first, "DELETE FROM nothing")
        assert not queued(path)
