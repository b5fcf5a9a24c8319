"""Which play each airing is. The engine revises the last seconds as it hears what follows."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

from search.streams.listening.airings import LONGEST_OUTAGE_S, NEAR_S, Airing

REVISED_S = 45  # what lies further back stays as it was written
# A play has ended when this much has been heard without it: past the end of its track,
# with another play under way, or else.
AFTER_TRACK_S, AFTER_ANOTHER_S, AFTER_ANYTHING_S = 4, 10, 20


class Book(Protocol):
    def write_play(self, play: Any, airing: Airing, *, has_ended: bool) -> Any:
        """Makes the play if it is None. Returns it, or None if its track is gone."""

    def withdraw_play(self, play: Any) -> None: ...


@dataclass(eq=False)
class Entry:
    airing: Airing
    play: Any = None
    has_ended: bool = False


class PlayTracker:
    def __init__(self, book: Book, entries: list[Entry]) -> None:
        self._book, self._entries = book, entries
        self.unbroken_since = math.inf  # the start of the sound that the airings are from

    def update(self, airings: list[Airing], heard_until: float) -> bool:
        """Returns whether a play has ended."""
        settled_until = max(heard_until - REVISED_S, self.unbroken_since - NEAR_S)
        airings = [airing for airing in airings if airing.end > settled_until]
        paired = self._pair(airings)
        any_ended = False
        for entry in list(self._entries):
            airing = paired.get(entry)
            if airing and entry.airing.start < settled_until:
                # The engine forgets early parts, and never heard what came before an outage.
                is_refined = abs(airing.start - entry.airing.start) < NEAR_S
                airing = airing if is_refined else airing.starting_as(entry.airing)
            any_ended |= self._revise(entry, airing, airings, heard_until, settled_until)
        for airing in airings:
            if airing not in paired.values():
                self._entries.append(entry := Entry(airing))
                any_ended |= self._revise(entry, airing, airings, heard_until, settled_until)
        self._entries = [each for each in self._entries if _may_go_on(each, heard_until)]
        return any_ended

    def end_all(self) -> None:
        for entry in self._entries:
            if not entry.has_ended:
                self._write(entry, entry.airing, has_ended=True)

    @property
    def has_open_plays(self) -> bool:
        return any(not entry.has_ended for entry in self._entries)

    def _pair(self, airings: list[Airing]) -> dict[Entry, Airing]:
        pairs = [(self._fit(e.airing, a), e, a) for e in self._entries for a in airings]
        paired: dict[Entry, Airing] = {}
        for fit, entry, airing in sorted(pairs, key=lambda pair: pair[0], reverse=True):
            if any(fit) and entry not in paired and airing not in paired.values():
                paired[entry] = airing
        return paired

    def _fit(self, known: Airing, airing: Airing) -> tuple[bool, float]:
        """The same airing, best of all. Or the same stretch, which another track fits better."""
        shared_s = known.shared_s(airing)
        is_same_stretch = shared_s > min(known.duration_s, airing.duration_s) / 2
        if known.track_id != airing.track_id:
            # Of a very long airing, the engine forgets the start.
            starts_alike = abs(known.start - airing.start) < AFTER_ANOTHER_S
            is_long = shared_s > max(REVISED_S, airing.duration_s - AFTER_ANOTHER_S)
            is_renamed = is_same_stretch and (starts_alike or is_long)
            return False, shared_s if is_renamed and known.start >= self.unbroken_since else 0
        after_outage = known.start < self.unbroken_since
        is_same = is_same_stretch or (
            airing.start > known.start and airing.goes_on_from(known, after_outage=after_outage)
        )
        return is_same, shared_s if is_same else 0

    def _revise(
        self,
        entry: Entry,
        airing: Airing | None,
        airings: list[Airing],
        heard_until: float,
        settled_until: float,
    ) -> bool:
        latest = airing or entry.airing
        has_ended = heard_until >= self._ends_by(latest, airings)
        if not airing and has_ended and latest.start >= max(settled_until, self.unbroken_since):
            self._entries.remove(entry)  # It has proved to be another track, or part of a play.
            if entry.play:
                self._book.withdraw_play(entry.play)
            return False
        is_news = latest.end > entry.airing.end + NEAR_S or latest.track_id != entry.airing.track_id
        if entry.has_ended and not is_news:
            return False
        self._write(entry, latest, has_ended=has_ended)
        return has_ended

    def _ends_by(self, airing: Airing, airings: list[Airing]) -> float:
        is_followed = any(other.end > airing.end + AFTER_TRACK_S for other in airings)
        wait_s = AFTER_ANOTHER_S if is_followed else AFTER_ANYTHING_S
        unheard_since = max(airing.end, self.unbroken_since)
        return min(unheard_since + wait_s, max(airing.track_runs_out, airing.end) + AFTER_TRACK_S)

    def _write(self, entry: Entry, airing: Airing, *, has_ended: bool) -> None:
        entry.play = self._book.write_play(entry.play, airing, has_ended=has_ended)
        entry.airing, entry.has_ended = airing, has_ended


def _may_go_on(entry: Entry, heard_until: float) -> bool:
    return not entry.has_ended or heard_until < entry.airing.track_runs_out + LONGEST_OUTAGE_S
