"""The directories of the segments that are searched, each loaded once by a process."""

from search.index.formats.first import FirstFormatDirectory
from search.index.segments import SEARCHED, Directory
from search.models import Segment


class Directories:
    def __init__(self) -> None:
        self._loaded: dict[int, Directory] = {}

    def current(self) -> list[Directory]:
        known = self._loaded
        self._loaded = loaded = {
            segment.stamp: known.get(segment.stamp) or _load(segment)
            for segment in Segment.objects.filter(state__in=SEARCHED)
        }
        return list(loaded.values())


def _load(segment: Segment) -> Directory:
    return (FirstFormatDirectory if segment.format_version == 1 else Directory).load(segment)
