"""The directories of the segments that are searched, each loaded once by a process."""

from search.index.formats.first import FirstFormatDirectory
from search.index.segments import SEARCHED, Directory
from search.models import Segment


class Directories:
    def __init__(self) -> None:
        self._loaded: dict[int, Directory] = {}

    def current(self) -> list[Directory]:
        return [self.of(segment) for segment in self.segments()]

    def segments(self) -> list[Segment]:
        searched, known = list(Segment.objects.filter(state__in=SEARCHED)), self._loaded
        self._loaded = {each.stamp: known[each.stamp] for each in searched if each.stamp in known}
        return searched

    def of(self, segment: Segment) -> Directory:
        loaded = self._loaded
        if segment.stamp not in loaded:
            loaded[segment.stamp] = _load(segment)
        return loaded[segment.stamp]


def _load(segment: Segment) -> Directory:
    return (FirstFormatDirectory if segment.format_version == 1 else Directory).load(segment)
