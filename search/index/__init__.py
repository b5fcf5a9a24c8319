"""The fingerprint index, on SQLite or PostgreSQL. docs/scaling.md explains its layout."""

from search.index.checking import check, statistics
from search.index.dumps import clear, dump, load_dump
from search.index.reading import reader
from search.index.upkeep import maintain
from search.index.writing import store

__all__ = ["check", "clear", "dump", "load_dump", "maintain", "reader", "statistics", "store"]
