"""The fingerprint index, on SQLite or PostgreSQL. docs/scaling.md explains its layout."""

from search.index.checking import check, statistics
from search.index.dumps import clear, dump, load_dump
from search.index.formats.rebuilding import backlog, needed_bytes, rebuild
from search.index.reading import prepare, reader
from search.index.upkeep import maintain
from search.index.writing import store

__all__ = [
    "backlog",
    "check",
    "clear",
    "dump",
    "load_dump",
    "maintain",
    "needed_bytes",
    "prepare",
    "reader",
    "rebuild",
    "statistics",
    "store",
]
