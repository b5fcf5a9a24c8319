"""The raw tables as a stream of bytes that either database can load.

The models that describe them (Recording, Segment, Timeline) travel with all the other models,
and both must be read in one snapshot.
"""

import struct
from collections.abc import Iterator
from typing import IO

from django.db import connection, transaction

from library.errors import Refusal
from search.index import chroma_cache
from search.index.tables import CHROMA, KEY_END, TABLES, Row, Table

MAGIC = b"AudioFP index 1\n"
ROW_HEAD = struct.Struct("<qI")  # key, and the length of the blob that follows
END_OF_TABLE = -1


def dump(file: IO[bytes]) -> None:
    file.write(MAGIC)
    for table in TABLES:
        for key, data in table.scan(batch=16 if table is CHROMA else 1000):
            file.write(ROW_HEAD.pack(key, len(data)) + data)
        file.write(ROW_HEAD.pack(END_OF_TABLE, 0))


@transaction.atomic
def load_dump(file: IO[bytes]) -> None:
    """Replace the raw tables' rows, wholly or not at all."""
    if file.read(len(MAGIC)) != MAGIC:
        raise Refusal(
            "bad_backup", "The backup's index is not in a format that this release reads."
        )
    clear()
    for table in _existing_tables():
        table.insert(_rows(file))


def clear() -> None:
    """Empty the raw tables, which Django's flush does not know."""
    for table in _existing_tables():
        table.delete(0, KEY_END)
    chroma_cache.drop()


def _existing_tables() -> list[Table]:
    """An earlier release's dump is loaded into that release's tables, which may be fewer."""
    names = connection.introspection.table_names()
    return [table for table in TABLES if table.name in names]


def _rows(file: IO[bytes]) -> Iterator[Row]:
    while True:
        key, length = ROW_HEAD.unpack(_read(file, ROW_HEAD.size))
        if key == END_OF_TABLE:
            return
        yield key, _read(file, length)


def _read(file: IO[bytes], length: int) -> bytes:
    if len(data := file.read(length)) != length:
        raise Refusal("bad_backup", "The backup's index is cut short.")
    return data
