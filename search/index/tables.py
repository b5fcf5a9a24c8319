"""The raw tables, each an integer key and a blob, and the SQL that reads and writes them."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from typing import Any

from django.db import connection

from search.engine.types import Ints

KEY_END = 2**63 - 1
Row = tuple[int, bytes]


def on_postgresql() -> bool:
    return connection.vendor == "postgresql"


def query(sql: str, *parameters: Any) -> list[Any]:
    if not on_postgresql():
        with connection.cursor() as cursor:
            return cursor.execute(sql, parameters).fetchall()

    import psycopg

    # Django's own cursor speaks text, and would send every blob as hexadecimal.
    with connection.cursor() as ours, connection.wrap_database_errors:
        return psycopg.Cursor(ours.connection).execute(sql, parameters, binary=True).fetchall()


@cache
def joins_blobs() -> bool:
    """Up to 3.36, SQLite's `group_concat` ends at the first zero byte."""
    with closing(sqlite3.connect(":memory:")) as sqlite:
        return sqlite.execute("SELECT hex(group_concat(x'610062', ''))").fetchall() == [("610062",)]


@dataclass(frozen=True)
class Table:
    name: str

    def insert(self, rows: Iterable[Row]) -> None:
        with connection.cursor() as cursor, connection.wrap_database_errors:
            if not self._on_postgresql():
                cursor.executemany(f"INSERT INTO {self.name} VALUES (%s, %s)", rows)  # type: ignore[arg-type]
                return
            with cursor.cursor.copy(f"COPY {self.name} FROM STDIN (FORMAT BINARY)") as copy:
                copy.set_types(["int8", "bytea"])
                for row in rows:
                    copy.write_row(row)

    def delete(self, first: int, end: int) -> None:
        with connection.cursor() as cursor:
            cursor.execute(f"DELETE FROM {self.name} WHERE id >= %s AND id < %s", [first, end])

    def get(self, keys: Ints) -> dict[int, bytes]:
        """The rows that exist among `keys`, in their order."""
        return dict(
            self._query(f"SELECT {self.name}.id, data FROM {self._each_key()}", self.key_list(keys))
        )

    def joined(self, keys: Ints) -> bytes | None:
        """The blobs of `keys` end to end, or None if any is gone."""
        rows = self._query(self.joined_sql(), self.key_list(keys))
        found = sum(count for count, _ in rows)
        return b"".join([blob or b"" for _, blob in rows]) if found == len(keys) else None

    def joined_sql(self) -> str:
        """Each row of its result has a number of blobs, and those blobs end to end."""
        # Joining in SQLite spares Python an object for each row, and a wait for the GIL.
        # PostgreSQL is faster without: it sends the first rows while it finds the rest.
        if self._on_postgresql() or not joins_blobs():
            return f"SELECT 1, data FROM {self._each_key()}"
        return f"SELECT count(*), CAST(group_concat(data, '') AS BLOB) FROM {self._each_key()}"

    def scan(self, first: int = 0, end: int = KEY_END, *, batch: int = 1000) -> Iterator[Row]:
        sql = f"SELECT id, data FROM {self.name} WHERE id >= %s AND id < %s ORDER BY id LIMIT %s"
        while True:
            rows = self._query(sql, first, end, batch)
            yield from rows
            if len(rows) < batch:
                return
            first = rows[-1][0] + 1

    def next_key(self, first: int) -> int:
        """The lowest key from `first` on, or KEY_END."""
        [(key,)] = self._query(f"SELECT min(id) FROM {self.name} WHERE id >= %s", first)
        return KEY_END if key is None else key

    def key_list(self, keys: Ints) -> str:
        """Any number of keys as one parameter."""
        text = json.dumps(keys.tolist(), separators=(",", ":"))
        return f"{{{text[1:-1]}}}" if self._on_postgresql() else text

    def _query(self, sql: str, *parameters: Any) -> list[Any]:
        return query(sql, *parameters)

    def _on_postgresql(self) -> bool:
        return on_postgresql()

    def _each_key(self) -> str:
        """One probe of the index for each key of a `key_list`, in its order."""
        if not self._on_postgresql():
            return f"json_each(%s) CROSS JOIN {self.name} ON {self.name}.id = value"
        # OFFSET rules out other joins. The inner SELECT hides the list's length from the planner,
        # which would otherwise stop to compile the query.
        probe = f"SELECT * FROM {self.name} WHERE id = wanted OFFSET 0"
        return f"unnest((SELECT %s::bigint[])) AS wanted, LATERAL ({probe}) AS {self.name}"


FINGERPRINTS = Table("search_fingerprint")  # by segment and row: sorted entries
DIRECTORIES = Table("search_directory")  # by segment and row: the first hash of each row from it on
PEAKS = Table("search_peaks")  # by place on the timeline: about four seconds of peaks
CHROMA = Table("search_chroma")  # by a recording's first block: its chroma bits, then its sketch
# In the order of a dump, so a new one goes last.
TABLES = (FINGERPRINTS, DIRECTORIES, PEAKS, CHROMA)
