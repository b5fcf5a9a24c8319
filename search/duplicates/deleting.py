"""Deleting some copies of a recording: which stay, and where the labels go."""

from collections.abc import Iterable
from typing import NamedTuple

from library import access, tracks
from library.labels import labels_on
from library.models import Label, Track, User
from library.storage import space
from search.duplicates.describing import Member, describe
from search.duplicates.groups import find_groups


class Deletion(NamedTuple):
    """For one recording."""

    going: list[Member]
    staying: list[Member]  # whole copies, the best first
    sharing_a_part: list[Member]
    heir: Track | None  # the staying copy that gets the labels

    @property
    def labels(self) -> list[Label]:
        return list(labels_on(Track.objects.filter(pk__in=[each.track.pk for each in self.going])))

    @property
    def keeps_sound(self) -> bool:
        return any(each.track.has_file for each in self.staying)

    @property
    def keeps_only_fingerprints(self) -> bool:
        return not any(each.track.has_audio for each in self.staying)

    @property
    def leaves_a_collection(self) -> bool:
        kept_in = {each.track.collection_id for each in self.staying}
        return any(each.track.collection_id not in kept_in for each in self.going)


def plan(user: User, chosen: Iterable[Track]) -> list[Deletion]:
    """Among the tracks that this person may see."""
    going = {track.pk: track for track in chosen}
    found = find_groups(access.visible_tracks(user))
    groups = describe([group for group in found if group.members.keys() & going.keys()])
    recordings = [group.members for group in groups if group.is_whole]
    with_copies = {each.track.pk for members in recordings for each in members}
    recordings += [[Member(track)] for pk, track in going.items() if pk not in with_copies]
    deletions = []
    for members in recordings:
        ids = {each.track.pk for each in members}
        parts = {
            other.track.pk: other
            for group in groups
            for one in group.members
            if not group.is_whole and one.track.pk in ids
            # Each of such a group shares a part with the first, and perhaps with no other.
            for other in (group.members[1:] if one is group.members[0] else group.members[:1])
            if other.track.pk not in going
        }
        lost = [each for each in members if each.track.pk in going]
        staying = [each for each in members if each.track.pk not in going]
        heir = _heir(user, lost, staying)
        deletions.append(Deletion(lost, staying, list(parts.values()), heir))
    return deletions


def carry_out(deletions: list[Deletion]) -> int:
    with space.deleting():
        for each in deletions:
            if each.heir:
                each.heir.labels.add(*each.labels)
    return tracks.delete(member.track for each in deletions for member in each.going)


def _heir(user: User, going: list[Member], staying: list[Member]) -> Track | None:
    """The best that can be played, in the same collection if there is a choice."""
    homes = {each.track.collection_id for each in going}
    editable = [each.track for each in staying if access.can_edit(user, each.track)]
    return max(editable, key=lambda t: (t.has_file, t.collection_id in homes), default=None)
