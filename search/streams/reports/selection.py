"""Which plays a report, a day's page or the API's list is narrowed to."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from django.db.models import Max

from library.text import clean, fold
from search.models import Play
from search.models.streams import PlayQuerySet


class Selection(NamedTuple):
    track: int | None = None
    artist: str | None = None
    cut_short: bool | None = None
    found_later: bool | None = None

    @classmethod
    def of(cls, asked: Mapping[str, Any]) -> "Selection":
        return cls(**{name: asked[name] for name in cls._fields if asked.get(name, "") != ""})

    @property
    def query(self) -> dict[str, Any]:
        """As the parameters of an address."""
        given = {name: value for name, value in self._asdict().items() if value is not None}
        return given | {name: str(v).lower() for name, v in given.items() if isinstance(v, bool)}

    def narrow(self, plays: PlayQuerySet) -> PlayQuerySet:
        if self.track is not None:
            plays = plays.filter(track_key=self.track)
        if self.artist is not None:
            wanted, tracks = fold(clean(self.artist)), latest_by_track(plays).items()
            plays = plays.filter(track_key__in=[pk for pk, p in tracks if artist_key(p) == wanted])
        if self.found_later is not None:
            plays = plays.filter(found_later=self.found_later)
        return plays if self.cut_short is None else plays.cut_short(self.cut_short)


def latest_by_track(plays: PlayQuerySet) -> dict[int, Play]:
    """One play of each track, since a deleted track's names are known only from its plays."""
    latest = plays.order_by().values("track_key").annotate(latest=Max("pk")).values("latest")
    rows = Play.objects.filter(pk__in=latest).select_related("stream", "track")
    return {play.track_key: play for play in rows.defer("track__waveform")}


def artist_key(play: Play) -> str:
    """Spellings that differ only in case or accents are one artist."""
    return fold(play.details["artist"])
