"""Looking back from a shell, where no server may be running."""

import time
from collections import Counter

from django.template.defaultfilters import pluralize

from search.management.bars import share_bar
from search.models import LookBack
from search.streams.look_back import progress


def catch_up(for_s: float, quiet: bool) -> list[str]:
    """Returns what there is to say."""
    progress.notice_new_tracks()
    gained, deadline = Counter[int](), time.monotonic() + for_s
    whole_s, lines = progress.seconds_left(), []
    with share_bar("Looking for earlier airings", quiet or not whole_s) as show:
        for _ in progress.steps(gained):
            show(max(1 - progress.seconds_left() / (whole_s or 1), 0))
            if time.monotonic() > deadline:
                break
    if plays := gained.total():
        tracks = len(+gained)
        found = f"{plays:,} earlier play{pluralize(plays)}"
        lines.append(f"Found {found} of {tracks:,} track{pluralize(tracks)}.")
    if LookBack.objects.filter(stage=LookBack.Stage.PAST).exists():
        lines.append("Older airings are left to a running site, or to `look_back`.")
    return lines
