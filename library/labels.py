"""Labels on tracks. Two names that differ only in case are one label."""

from collections.abc import Iterable

from django.db.models import Exists, OuterRef, QuerySet

from library.errors import Refusal
from library.models import Label, Track
from library.models.tracks import LABEL_CHARACTERS, MOST_LABELS
from library.text import caseless, clean


def labels_on(tracks: QuerySet[Track]) -> QuerySet[Label]:
    return Label.objects.filter(Exists(tracks.filter(labels=OuterRef("pk"))))


def existing_labels(names: Iterable[str]) -> QuerySet[Label]:
    return Label.objects.filter(key__in=_by_key(names))


def named_labels(names: Iterable[str], for_track: Track | None = None) -> list[Label]:
    """Made if need be. A label keeps its spelling while any other track has it."""
    others = Track.objects.exclude(pk=for_track.pk) if for_track else Track.objects.all()
    found = []
    for key, name in sorted(_by_key(names).items()):
        label, _ = Label.objects.get_or_create(key=key, defaults={"name": name})
        if label.name != name and not others.filter(labels=label).exists():
            label.name = name
            label.save()
        found.append(label)
    return found


def _by_key(names: Iterable[str]) -> dict[str, str]:
    by_key: dict[str, str] = {}
    for name in filter(None, (clean(name, LABEL_CHARACTERS) for name in names)):
        by_key.setdefault(caseless(name), name)
    if len(by_key) > MOST_LABELS:
        raise Refusal("too_many_labels", f"Give at most {MOST_LABELS} labels at once.")
    return by_key
