"""The hours that mixes.py makes, as live streams.

    python -m tests.benchmarks.streams plays MIXES
    python -m tests.benchmarks.streams capacity MIXES [--streams 100] [--seconds 120]
    python -m tests.benchmarks.streams memory MIXES [--hours 24]

`plays` and `memory` pipe the hours into one listener as fast as it goes. `capacity` runs `serve`,
and broadcasts to it in real time on loopback, as 128 kbit/s stereo MP3.

It works on the library that AUDIOFP_DATA_DIR and AUDIOFP_DATABASE_URL name, so use a copy. The
corpus must have been ingested. It adds the jingles, and listens for every track there is.
"""

import os
import sys
from pathlib import Path

import django

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "audiofp_site.settings")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).parents[1]))  # mixes.py imports its neighbours by bare names
django.setup()
