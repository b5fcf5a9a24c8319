"""Time `import audiofp`, an `Index` beside the site's search, and `Client.identify_many`.

    python -m tests.benchmarks python DATA_FOLDER CLIPS [--count N] [--client N]

DATA_FOLDER is a library to search, and is copied first. Every few clips below CLIPS are used.
--client also serves the library, and sends that many clips through `identify_many`, and through
bare connections that have the clips in memory.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice
from pathlib import Path

import django
import numpy as np
import requests

from tests.benchmarks.arguments import parser_for
from tests.site.running import MANAGE, Site

PACKAGE_FOLDER = MANAGE.parent / "audiofp_site/python-api"
IMPORTS = ("pass", "import audiofp", "from audiofp import Client", "from audiofp import Index")
BARE_CONNECTIONS = 8


def time_imports():
    env = os.environ | {"PYTHONPATH": f"{MANAGE.parent}{os.pathsep}{PACKAGE_FOLDER}"}
    env.pop("PYTHONDONTWRITEBYTECODE", None)  # An installation has its bytecode.
    for line in IMPORTS:
        used_s = []
        for _ in range(6):
            before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            subprocess.run([sys.executable, "-c", line], env=env, check=True)
            used_s.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s)
        print(f"python -c {line!r}: {np.median(used_s):.2f} s of processor time")


def time_searches(audiofp, site, clips):
    os.environ |= site.env | {"DJANGO_SETTINGS_MODULE": "audiofp_site.settings"}
    django.setup()
    from library.models import Track
    from search.identify import identify

    site.run("export_fingerprints", "all.afp")
    started = time.process_time()
    index = audiofp.Index.load(site.folder / "all.afp")
    index.identify(clips[0])
    print(f"{index!r} is loaded and searched in {time.process_time() - started:.1f} s")
    # As the site has their files, so that both can ask for a second opinion.
    index = audiofp.Index()
    for track in Track.objects.filter(status="ready").order_by("pk"):
        index.add(track.location or track.file.path)
    ways = {
        "Index": lambda clip: index.identify(clip).to_dict(),
        "The site": lambda clip: identify(clip, query="", user=None),
    }
    used_s, named = {way: [] for way in ways}, {way: [] for way in ways}
    for clip in [clips[0], *clips]:
        for way, search in ways.items():
            started = time.process_time()
            matches = search(clip)["matches"]
            used_s[way].append(time.process_time() - started)
            named[way].append([(each["track"]["filename"], each["offset"]) for each in matches])
    for way in ways:
        median, mean = (1000 * average(used_s[way][1:]) for average in (np.median, np.mean))
        print(f"{way}: median {median:.1f} ms, mean {mean:.1f} ms of processor time")
    alike = sum(ours == theirs for ours, theirs in [*zip(*named.values(), strict=True)][1:])
    print(f"The same tracks and offsets for {alike} of {len(clips)} clips")


def time_client(audiofp, site, clips):
    site.start("--only", "web")
    headers, sounds = {"Authorization": f"Bearer {site.token}"}, [*map(Path.read_bytes, clips)]

    def post_all(some):
        with requests.Session() as session:
            for sound in some:
                url = f"{site.url}/api/v1/search/?remember=false"
                session.post(url, files={"audio": sound}, headers=headers).raise_for_status()

    def bare():
        with ThreadPoolExecutor(BARE_CONNECTIONS) as pool:
            list(pool.map(post_all, (sounds[n::BARE_CONNECTIONS] for n in range(BARE_CONNECTIONS))))

    def many():
        answers = audiofp.Client(site.url, site.token).identify_many(clips, remember=False)
        assert not any(answer.error for answer in answers)

    post_all(sounds[:20])
    for name, send in (("identify_many", many), (f"{BARE_CONNECTIONS} bare connections", bare)):
        started = time.perf_counter()
        send()
        print(f"{name}: {len(clips) / (time.perf_counter() - started):.1f} clips a second")


def main():
    parser = parser_for(__doc__)
    parser.add_argument("data_folder", type=Path)
    parser.add_argument("clips", type=Path)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--client", type=int, default=0)
    args = parser.parse_args()
    sys.path.insert(0, str(PACKAGE_FOLDER))
    import audiofp

    every = sorted(path for path in args.clips.resolve().rglob("*.*") if "json" not in path.suffix)

    def some(count):
        return list(islice(cycle(every[:: max(len(every) // count, 1)]), count))

    with tempfile.TemporaryDirectory() as folder, Site(folder, DATABASE_URL="") as site:
        shutil.copytree(args.data_folder, site.data_dir)
        if args.count:
            time_imports()
            time_searches(audiofp, site, some(args.count))
        if args.client:
            time_client(audiofp, site, some(args.client))
