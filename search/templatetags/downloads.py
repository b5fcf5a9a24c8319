from typing import Any

from django import template
from django.urls import reverse

from search.formats import DEFAULT_FPS, FORMATS, FRAME_RATES

register = template.Library()


@register.inclusion_tag("search/downloads.html")
def downloads(route: str, pk: int) -> dict[str, Any]:
    """A button for each format. The route of the CSV is called `route`-csv, and so on."""
    links = {name: (reverse(f"{route}-{name}", args=[pk]), FORMATS[name].title) for name in FORMATS}
    edl_url, _ = links.pop("edl")
    return {"links": links.values(), "edl_url": edl_url, "rates": FRAME_RATES, "usual": DEFAULT_FPS}
