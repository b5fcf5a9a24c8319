"""The small pieces that every page is drawn with."""

import calendar
import random
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from django import template
from django.conf import settings
from django.forms.utils import flatatt
from django.templatetags.static import static
from django.urls import reverse
from django.utils.html import format_html, format_html_join
from django.utils.text import capfirst

from library import namesakes, playback
from library.models import Album, Collection, Track, User
from library.work import health

register = template.Library()

COVER_HUES = 8
WAVEFORM_BARS = 180


@register.simple_tag
def icon(name: str) -> str:
    return format_html(
        '<svg class="icon icon-{0}" aria-hidden="true"><use href="{1}#{0}"/></svg>',
        name,
        static("audiofp/icons.svg"),
    )


@register.filter
def clock(seconds: float | None) -> str:
    """A position as a player shows it: m:ss, or h:mm:ss."""
    if seconds is None:
        return "–"
    # A match at 29.98 s is what anyone would call 0:30.
    minutes, second = divmod(int(max(seconds, 0) + 0.1), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour}:{minute:02}:{second:02}" if hour else f"{minute}:{second:02}"


@register.filter
def length_in_words(seconds: float | None) -> str:
    whole_s = round(seconds or 0)
    if whole_s < 60:
        return f"{whole_s} s"
    if whole_s < 3600:
        return clock(whole_s)
    hours, minutes = divmod(round(whole_s / 60), 60)
    return f"{hours:,} h {minutes} min"


@register.simple_tag(takes_context=True)
def collection_name(context: template.Context, collection: Collection) -> str:
    """With a note, if this person has another of that name."""
    request = context["request"]
    if not hasattr(request, "collection_names"):
        request.collection_names = namesakes.collection_names(request.user)
    return str(request.collection_names.get(collection.pk, collection.name))


@register.simple_tag
def with_notes(albums: Iterable[Album], user: User) -> list[tuple[Album, str]]:
    notes = namesakes.album_notes(user, albums)
    return [(album, notes.get(album.pk, "")) for album in albums]


@register.simple_tag
def playable(track: Track) -> str:
    """The attributes from which player.js learns how to play a track."""
    return flatatt(
        {
            "data-source": reverse("api:track-audio", args=[track.pk]),
            "data-convert": reverse("api:track-convert", args=[track.pk]),
            "data-needs-conversion": not playback.is_playable(track),
            "data-title": track.title,
            "data-detail": track.artist,
            "data-page": track.get_absolute_url(),
        }
    )


@register.filter
def in_words(date: str) -> str:
    """8 May 1977, or as much of it as is known."""
    year, month, day = (int(part) for part in f"{date}-0-0".split("-")[:3])
    return " ".join(str(part) for part in (day, calendar.month_abbr[month], year) if part)


@register.filter
def place_and_date(track: Track) -> str:
    """Such as "Set 2, track 3 · 8 May 1977"."""
    number = "" if track.track_number is None else f"track {track.track_number}"
    place = capfirst(", ".join(filter(None, [track.disc_name, number])))
    date = in_words(track.date) if track.date else str(track.year or "")
    return " · ".join(filter(None, [place, date]))


@register.filter
def hue(track: Track) -> int:
    return hue_of(track.title + track.artist)


def hue_of(name: str) -> int:
    return random.Random(name).randrange(COVER_HUES)


@register.simple_tag
def cover(track: Track) -> str:
    return picture(track.pk if track.cover else None, track.title, track.artist)


@register.simple_tag
def picture(track_id: int | None, title: str, artist: str = "") -> str:
    """That track's cover or, since most have none, broken rings that follow from the title."""
    if track_id:
        url = reverse("api:track-cover", args=[track_id])
        return format_html('<img class="cover" src="{}" alt="" loading="lazy">', url)
    return _rings(title, artist)


@lru_cache(maxsize=1024)
def _rings(title: str, artist: str) -> str:
    pattern = random.Random(title)
    x, y = pattern.randint(30, 70), pattern.randint(30, 70)
    arcs = {radius: pattern.randint(35, 85) for radius in range(10, 83, 12)}
    rings = format_html_join(
        "",
        '<circle cx="{}" cy="{}" r="{}" pathLength="100" stroke-dasharray="{} {}" '
        'stroke-dashoffset="{}"/>',
        ((x, y, radius, arc, 100 - arc, pattern.randrange(100)) for radius, arc in arcs.items()),
    )
    return format_html(
        '<svg class="cover hue-{}" viewBox="0 0 100 100" aria-hidden="true">{}</svg>',
        hue_of(title + artist),
        rings,
    )


@register.inclusion_tag("partials/waveform.html")
def waveform(track: Track, start_s: float = 0, end_s: float = 0) -> dict[str, Any]:
    """The track's loudness as a seek bar, with one span marked."""
    context: dict[str, Any] = {"track": track, "path": _bars(bytes(track.waveform) or b"\0")}
    if end_s > start_s and track.duration_s:
        # Wide enough to see, even for a few seconds of a long concert.
        width = min(max(100 * (end_s - start_s) / track.duration_s, 0.6), 100)
        left = min(max(100 * start_s / track.duration_s, 0), 100 - width)
        context["span"] = {"x": round(left, 2), "width": round(width, 2)}
        context |= {"start_s": start_s, "end_s": end_s}
    return context


def _bars(levels: bytes) -> str:
    """SVG path data for upright bars, in a box 1,000 by 100."""
    means = []
    for bar in range(WAVEFORM_BARS):
        start = bar * len(levels) // WAVEFORM_BARS
        part = levels[start : max((bar + 1) * len(levels) // WAVEFORM_BARS, start + 1)]
        means.append(sum(part) / len(part))
    loudest, step = max(*means, 1), 1000 / WAVEFORM_BARS
    heights = (max(round(48 * mean / loudest), 1) for mean in means)
    return "".join(
        f"M{(bar + 0.5) * step:.1f} {50 - half}v{2 * half}" for bar, half in enumerate(heights)
    )


@register.inclusion_tag("partials/stalled.html")
def stalled_notice() -> dict[str, bool]:
    return {"stalled": health.indexing_stalled()}


@register.simple_tag
def sign_on_name() -> str:
    """What the pages call single sign-on. Empty if there is none."""
    return settings.OIDC_NAME if settings.OIDC_ISSUER else ""
