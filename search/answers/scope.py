"""What a search is to list."""

import enum
from typing import TypedDict

from library.errors import Refusal


class Scope(enum.StrEnum):
    CLIP = "clip"  # the tracks that the first minute with a match comes from
    ALL = "all"  # every occurrence of a track in the file
    EVERYWHERE = "everywhere"  # every place in every track where the file, or part of it, occurs
    WHOLE = "whole"  # the tracks that the file is a copy of

    @classmethod
    def of(cls, every_occurrence: bool, everywhere: bool = False, whole: bool = False) -> "Scope":
        """From the options that ask for one. Every place includes every occurrence."""
        if whole and (every_occurrence or everywhere):
            raise Refusal("invalid", "“whole” does not go with “all” or “everywhere”.")
        if whole or everywhere:
            return cls.WHOLE if whole else cls.EVERYWHERE
        return cls.ALL if every_occurrence else cls.CLIP

    def as_options(self) -> "Options":
        return {
            "every_occurrence": self in (Scope.ALL, Scope.EVERYWHERE),
            "everywhere": self == Scope.EVERYWHERE,
            "whole": self == Scope.WHOLE,
        }


class Options(TypedDict):
    """A scope as `identify` takes it, and as a stored search has it."""

    every_occurrence: bool
    everywhere: bool
    whole: bool
