"""The small pieces that the pages of streams are drawn with."""

import math
from datetime import datetime

from django import template
from django.template.defaultfilters import date

from library.templatetags import pages
from search.models import Play
from search.streams.reports.periods import is_repeated

register = template.Library()


@register.filter
def percent(share: float | None) -> str:
    """Only all is 100%, and only nothing is 0%."""
    if share is None:
        return "–"
    tenths = math.floor(round(share * 1000, 3))
    return "<0.1%" if share and not tenths else f"{tenths / 10:g}%"


@register.filter(expects_localtime=True)
def on_the_clock(moment: datetime, pattern: str = "H:i:s") -> str:
    """As the `date` filter, with the zone's name in the hour that the clocks show twice."""
    return date(moment, pattern) + (f" {moment.tzname()}" if is_repeated(moment) else "")


@register.filter
def airtime(seconds: float) -> str:
    return pages.clock(round(seconds))


@register.filter
def play_hue(play: Play) -> int:
    details = play.details
    return pages.hue_of(details["title"] + details["artist"])


@register.simple_tag
def play_cover(play: Play) -> str:
    details = play.details
    has_cover = details["id"] and play.track and play.track.cover
    return pages.picture(details["id"] if has_cover else None, details["title"], details["artist"])
