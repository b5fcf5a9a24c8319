"""Every write transaction, and every write outside one, first takes its turn in the write queue.

That also rules out a deadlock. A connection that waits inside SQLite holds its own mutex, and
the garbage collector needs that mutex to free one of its cursors. If the collector runs in the
thread that has the write lock, each waits for the other. With the queue, a thread never waits
inside SQLite for another thread of its process.
"""

import re
import sqlite3
from collections.abc import Callable
from functools import partial
from typing import Any

from django.db.backends.sqlite3 import base

from library.database.sqlite.write_queue import queue_for

WRITES = re.compile(
    r"\s*(BEGIN (IMMEDIATE|EXCLUSIVE)|INSERT|UPDATE|DELETE|REPLACE|CREATE|ALTER|DROP|VACUUM)\b",
    re.IGNORECASE,
)
DEFAULT_TIMEOUT_S = 5  # as in sqlite3.connect


class DatabaseWrapper(base.DatabaseWrapper):
    transaction_mode: str | None
    _leave_queue: Callable[[], None] | None = None

    def create_cursor(self, name: str | None = None) -> "Cursor":
        cursor: Cursor = self.connection.cursor(factory=Cursor)
        cursor.database = self
        return cursor

    def take_turn(self) -> None:
        if self._leave_queue or self.connection.in_transaction or self.is_in_memory_db():
            return
        queue = queue_for(str(self.settings_dict["NAME"]))
        try:
            ticket = queue.join(self.settings_dict["OPTIONS"].get("timeout", DEFAULT_TIMEOUT_S))
        except TimeoutError:
            raise sqlite3.OperationalError("database is locked") from None
        self._leave_queue = partial(queue.leave, ticket)

    def end_turn(self, *, closed: bool = False) -> None:
        """A transaction keeps the turn until it ends."""
        if (leave := self._leave_queue) and (closed or not self.connection.in_transaction):
            self._leave_queue = None
            leave()

    def _start_transaction_under_autocommit(self) -> None:
        with self.cursor() as cursor:  # Django leaves this cursor to the garbage collector.
            cursor.execute(f"BEGIN {self.transaction_mode or 'DEFERRED'}")

    def _commit(self) -> None:
        try:
            super()._commit()  # type: ignore[misc]
        finally:
            self.end_turn()

    def _rollback(self) -> None:
        try:
            super()._rollback()  # type: ignore[misc]
        finally:
            self.end_turn()

    def _close(self) -> None:
        try:
            super()._close()  # type: ignore[misc]
        finally:
            self.end_turn(closed=True)


class Cursor(base.SQLiteCursorWrapper):
    database: DatabaseWrapper
    _is_returning = False

    def execute(self, query: str, params: Any = None) -> Any:
        return self._run(bool(WRITES.match(query)), super().execute, query, params)

    def executemany(self, query: str, param_list: Any) -> Any:
        return self._run(True, super().executemany, query, param_list)

    def executescript(self, script: str) -> Any:
        return self._run(True, super().executescript, script)

    def close(self) -> None:
        try:
            super().close()
        finally:
            if self._is_returning:
                self._is_returning = False
                self.database.end_turn()

    def _run(self, writes: bool, statement: Callable[..., Any], *arguments: Any) -> Any:
        self._is_returning = False
        try:
            if writes:
                self.database.take_turn()
            statement(*arguments)
            # A write with RETURNING holds SQLite's lock until its rows have been read.
            self._is_returning = writes and self.description is not None
            return self
        finally:
            if not self._is_returning:
                self.database.end_turn()
