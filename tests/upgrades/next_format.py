"""`audiofp` as a later release might be: other hashes and other sketches."""

import os
import signal

import django

from audiofp_site.cli import main
from search.engine import parameters

parameters.FORMAT_VERSION += 1
parameters.TRIPLE_INTERVAL_STEP *= 1.23
parameters.CELL_STEP *= 1.23
parameters.PAIRS_PER_PEAK += 1
parameters.SKETCHED_RANKS -= 3


def die_at(track_id):
    """Rebuild one track a step, and be killed just before this one's step commits."""
    from search.index.formats import rebuilding

    rebuilding.STEP_S = 1
    mark_rebuilt = rebuilding._mark_rebuilt

    def maybe_die(recordings):
        mark_rebuilt(recordings)
        if recordings[0].track_id == track_id:
            os.kill(os.getpid(), signal.SIGKILL)

    rebuilding._mark_rebuilt = maybe_die


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "audiofp_site.settings"
    django.setup()
    if "DIE_AT_TRACK" in os.environ:
        die_at(int(os.environ["DIE_AT_TRACK"]))
    main()
