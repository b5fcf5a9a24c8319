"""From tracks to a fingerprint file. The caller has settled who may have them."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import IO, Any

from django.db.models import QuerySet

from library.errors import Refusal
from library.models import Track
from library.models.tracks import DETAILS
from search.afp import layout
from search.afp.writer import Writer
from search.index.stored_peaks import sounds_of

Progress = Callable[[float], None]  # is told the share that is done, and may raise to stop the work


@dataclass
class Exported:
    tracks: int = 0
    duration_s: float = 0
    left_out: int = 0  # not indexed, or damaged in the index
    collections: set[int] = field(default_factory=set)


def check_count(indexed_tracks: int) -> None:
    if not indexed_tracks:
        raise Refusal("nothing_to_export", "There is no indexed track to export.")
    if indexed_tracks > layout.MOST_TRACKS:
        limit = f"One file holds at most {layout.MOST_TRACKS:,} tracks."
        raise Refusal("over_limit", f"{limit} Export them in parts.")


def export(lots: Iterable[QuerySet[Track]], file: IO[bytes], progress: Progress) -> Exported:
    done = Exported()
    by_file: dict[str, int] = {}  # A file that is in several collections goes in once.
    for lot in lots:
        for pk, sha256, indexed_at in lot.order_by("pk").values_list("pk", "sha256", "indexed_at"):
            if indexed_at:
                by_file.setdefault(sha256, pk)
            else:
                done.left_out += 1
    check_count(len(by_file))
    writer = Writer(file)
    for number, pk in enumerate(by_file.values()):
        progress(number / len(by_file))
        # The second try is for a track that was indexed anew while it was read.
        if track := _add(writer, pk) or _add(writer, pk):
            done.tracks += 1
            done.duration_s += track.duration_s or 0
            done.collections.add(track.collection_id)
        else:
            done.left_out += 1
    check_count(done.tracks)
    writer.finish()
    return done


def _add(writer: Writer, track_id: int) -> Track | None:
    track = Track.objects.filter(pk=track_id, indexed_at__isnull=False).defer("waveform").first()
    if track is None or not (sounds := sounds_of(track)):
        return None
    try:
        writer.add(layout.Entry(_description(track), sounds))
    except Refusal:
        return None
    return track


def _description(track: Track) -> dict[str, Any]:
    tags = {name: getattr(track, name) for name in DETAILS}
    if track.disc_number == track.tags.get("disc_number"):
        tags["disc_name"] = track.tags.get("disc_name")
    # The same for as long as the track lasts, through retagging too. A backup keeps milliseconds.
    birth = f"{track.pk} {track.added_at.isoformat(timespec='milliseconds')}"
    return {
        "id": hashlib.sha256(birth.encode()).hexdigest()[:32],
        "sha256": track.sha256,
        "filename": track.filename,
        "tags": {name: value for name, value in tags.items() if value not in ("", None)},
        "chapters": track.chapters,
        "sound_tracks": track.sound_tracks,
    }
