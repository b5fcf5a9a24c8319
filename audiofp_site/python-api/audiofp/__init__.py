"""Recognise recordings in Python, in memory or on an AudioFP site. See docs/python.md.

index = audiofp.Index()
index.add("song.flac")
print(index.identify("clip.m4a"))
"""

from importlib import import_module
from typing import TYPE_CHECKING

from audiofp import _name_clashes
from audiofp._errors import Error
from audiofp._results import (
    Alignment,
    Answer,
    Chapter,
    Match,
    Occurrence,
    Play,
    Repeat,
    Search,
    SoundTrack,
    Stretch,
    Track,
)

__all__ = [
    "Alignment",
    "Answer",
    "Chapter",
    "Client",
    "Error",
    "Index",
    "Match",
    "Occurrence",
    "Play",
    "Repeat",
    "Search",
    "SoundTrack",
    "Stretch",
    "Track",
    "align",
    "repeats",
]

_name_clashes.install()

if TYPE_CHECKING:
    from audiofp._client import Client
    from audiofp._editing import align, repeats
    from audiofp._index import Index
else:
    # Loaded on first use, so that a client does not wait for the decoders and the engine.
    _MODULES = {"Client": "_client", "Index": "_index", "align": "_editing", "repeats": "_editing"}

    def __getattr__(name):
        if name == "__version__":
            return import_module("audiofp_site").__version__
        if name not in _MODULES:
            raise AttributeError(f"module 'audiofp' has no attribute {name!r}")
        return getattr(import_module(f"audiofp.{_MODULES[name]}"), name)

    def __dir__():
        return [*__all__, "__version__"]
