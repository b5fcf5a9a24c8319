"""The fingerprint index, on SQLite or PostgreSQL. docs/scaling.md explains its layout."""

from search.index.reading import reader
from search.index.writing import store

__all__ = ["reader", "store"]
