"""Comparing one recording with the library.

A copy is compared with one member of its group, and takes over what that one shares with the rest.
So the three hundredth copy of a song costs about what the second did.
"""

import logging
from collections.abc import Sequence
from itertools import islice

import numpy as np
from django.db import IntegrityError, transaction

from library.errors import Refusal
from library.models import Track
from search import cluster, index
from search.duplicates import links
from search.duplicates.links import COPIES, Link, Stretch
from search.duplicates.listening import Listener
from search.engine import overlap
from search.engine.copies.verdicts import Relation
from search.engine.overlap import Shared
from search.engine.parameters import TICK_S
from search.engine.shards import is_incomplete
from search.engine.types import Index, StoredPeaks
from search.models import Recording

logger = logging.getLogger(__name__)

EDGES_S = 0.5  # a sound's first and last peaks lie a little inside it
# A recording's audio is compared with at most this many others. The rest get their relation through
# one of those, or stay "alike".
MOST_LISTENED = 3
MOST_LINKS = 1000


def compare(recording: Recording) -> None:
    comparison = _Comparison(recording)
    comparison.search()
    try:
        comparison.store()
    except IntegrityError:
        logger.info("A track was deleted while track %d was compared", recording.track_id)


class _Comparison:
    def __init__(self, recording: Recording) -> None:
        self._recording, self._listener = recording, Listener(recording)
        self._index = cluster.reader(None, without=[recording.track_id])
        self._peaks = _all_peaks(index.reader(None), recording)
        self._listened = 0
        # By track: the links that were measured, and those plus the ones taken over from others.
        self._direct: dict[int, Link] = {}
        self._known: dict[int, Link] = {}
        self._members: list[int] = []

    def search(self) -> None:
        if not len(self._peaks):
            return
        nominees = overlap.nominees(self._peaks, self._index, earlier_than=self._recording.pk)
        others = _recordings(list(nominees))
        for other in sorted(others, key=lambda other: other.pk > self._recording.pk):
            if self._is_worth_comparing(other):
                shifts = nominees[other.pk]
                found = overlap.shared_with(self._peaks, self._index, other.pk, shifts)
                self._add(other, found, likeliest=Shared(other.pk, 0, 0, shifts[0] * TICK_S))
        if any(self._known[pk].relation in COPIES for pk in self._members):
            return  # That copy's own comparison finds the copies at other speeds.
        whole = {other.pk for other in others if self._relation_to(other) != Relation.PART}
        found = overlap.without_nominees(self._peaks, self._index, whole)
        for other in _recordings(list(dict.fromkeys(each.recording for each in found))):
            if self._is_worth_comparing(other):
                self._add(other, [each for each in found if each.recording == other.pk])

    @transaction.atomic
    def store(self) -> None:
        if is_incomplete(self._index):
            raise Refusal(*cluster.INCOMPLETE.args)
        track_id = self._recording.track_id
        # The other track of a pair may be being compared right now.
        involved = Track.objects.filter(pk__in=[track_id, *self._known]).order_by("pk")
        present = set(involved.select_for_update(no_key=True).values_list("pk", flat=True))
        if not Recording.objects.filter(pk=self._recording.pk, compared=False).update(
            compared=True
        ):
            return
        for member in self._members:  # Its group may have grown meanwhile.
            present |= self._take_over(member)
        stored = links.of_track(track_id)
        better = {
            other: link
            for other, link in islice(self._known.items(), MOST_LINKS)
            if other in present and (other not in stored or link.worth > stored[other].worth)
        }
        links.replace(track_id, better)

    def _relation_to(self, other: Recording) -> Relation:
        return self._known.get(other.track_id, Link([])).relation

    def _is_worth_comparing(self, other: Recording) -> bool:
        if self._members and other.pk > self._recording.pk and not other.compared:
            return False  # It will find this group when it is compared itself.
        if self._relation_to(other) == Relation.ALIKE:
            return self._listened < MOST_LISTENED and other.track.has_file
        return self._relation_to(other) == Relation.PART

    def _add(self, other: Recording, found: list[Shared], likeliest: Shared | None = None) -> None:
        link = Link([Stretch.of(each) for each in found])
        is_whole = False
        if found or likeliest:
            peaks = _all_peaks(self._index, other)
            is_whole = _fills(link, self._peaks) and _fills(link.reversed(), peaks)
            if is_whole:
                link = self._heard(other, found) or link._replace(relation=Relation.ALIKE)
            elif likeliest and (
                faint := overlap.faintly_shared_with(self._peaks, peaks, likeliest)
            ):
                link = self._version(other, faint, link)
        if link.stretches:
            self._keep(other.track_id, link, self._direct)
            self._keep(other.track_id, link, self._known)
        # What a film shares may be in another of its sound tracks.
        if is_whole and not other.track.sound_tracks:
            self._members.append(other.track_id)
            self._take_over(other.track_id)

    def _version(self, other: Recording, faint: Shared, part: Link) -> Link:
        """Few peaks agree, so the audio decides if it is a version. If not, it shares `part`."""
        if _covered_s(part.stretches) >= overlap.WHOLE_SHARE * faint.length_s:
            return part
        link = self._heard(other, [faint])
        return link if link and link.relation != Relation.CHANGED else part

    def _heard(self, other: Recording, found: list[Shared]) -> Link | None:
        if self._listened >= MOST_LISTENED or not (verdict := self._listener.verdict(other, found)):
            return None
        self._listened += 1
        return Link([Stretch.of(each) for each in found], *verdict)

    def _take_over(self, member: int) -> set[int]:
        """Add the links of a whole copy to this track's own, and return the other tracks' ids."""
        onward = links.of_track(member)
        onward.pop(self._recording.track_id, None)
        for other, link in onward.items():
            if (through := self._direct[member].then(link)).stretches:
                self._keep(other, through, self._known)
        return set(onward)

    @staticmethod
    def _keep(other: int, link: Link, kept: dict[int, Link]) -> None:
        if other not in kept or link.worth > kept[other].worth:
            kept[other] = link


def _recordings(ids: list[int]) -> list[Recording]:
    found = Recording.objects.select_related("track").defer("track__waveform").in_bulk(ids)
    return [found[pk] for pk in ids if pk in found]


def _all_peaks(reader: Index, recording: Recording) -> StoredPeaks:
    last_tick = int(recording.duration_s / TICK_S) + 1
    [peaks] = reader.peaks(*np.array([[recording.pk], [0], [last_tick]]))
    return peaks


def _fills(link: Link, peaks: StoredPeaks) -> bool:
    """Whether the recording with these peaks holds little else, silence aside."""
    start_s, end_s = overlap.extent_s(peaks)
    enough_s = min(overlap.WHOLE_SHARE * (end_s - start_s), end_s - start_s - EDGES_S)
    return bool(link.stretches) and _covered_s(link.stretches) >= enough_s


def _covered_s(stretches: Sequence[Stretch]) -> float:
    covered_s = reached_s = 0.0
    for stretch in sorted(stretches):
        covered_s += max(stretch.end_s - max(stretch.start_s, reached_s), 0)
        reached_s = max(reached_s, stretch.end_s)
    return covered_s
