"""Time the library's pages with 35,000 tracks, as a member sees it. The limit is 150 ms.

    python -m tests.benchmarks library_page [--tracks N]

It makes a database of its own: SQLite, or one on the server that AUDIOFP_DATABASE_URL names.
"""

import random
import statistics
import sys
import time

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.scratch import scratch_database

LIMIT_MS = 150
REPEATS = 9
WORDS = ["Dark", "Star", "Café", "River", "Morning", "Fire", "Señor", "Blues", "Rain", "Wheel"]
TRACKS_AN_ALBUM = 12
VIEWS = {
    "plain": "library/",
    "searched": "library/?q=cafe+river",
    "searched, nothing found": "library/?q=zzz",
    "by label": "library/?label=1",
    "sorted by title": "library/?sort=title",
    "last page": "library/?page=9999",
    "last page by artist": "library/?sort=-artist&page=9999",
    "middle page by album": "library/?sort=album&page=350",
    "albums": "library/albums/",
    "last albums by date": "library/albums/?sort=date&page=9999",
    "an album": "albums/1/",
    "artists": "library/artists/",
    "an artist": "library/artist/?name=The+Band",
    "folders": "library/folders/",
    "a folder": "library/folders/?path=The+Band",
}


def fill(count):
    from django.db import connection

    from library import albums, tracks
    from library.models import Collection, Track, User
    from library.text import fold

    rng, shared = random.Random(1), Collection.objects.get()
    member = User.objects.create_user("member")

    def track(number):
        shelf, place = divmod(number, TRACKS_AN_ALBUM)
        title, naming = " ".join(rng.sample(WORDS, 3)), random.Random(shelf)
        artist, album = (" ".join(naming.sample(WORDS, 4)) for _ in range(2))
        artist = artist if shelf % 3 else "The Band"
        return Track(
            collection=shared,
            added_by=member,
            title=title,
            artist=artist,
            album=album,
            year=naming.randint(1965, 1995),
            track_number=place + 1,
            search_text=fold(f"{title} {artist} {album}"),
            path=f"/archive/{artist}/{album} {shelf}/{number} {title}.flac",
            sha256=rng.randbytes(32).hex(),
            size_bytes=40_000_000,
            duration_s=rng.uniform(60, 800),
            waveform=rng.randbytes(1000),
            status=Track.Status.READY,
        )

    rows = Track.objects.bulk_create(map(track, range(count)), batch_size=500)
    started = time.perf_counter()
    albums.regroup()
    print(f"Grouped into {shared.albums.count():,} albums in {time.perf_counter() - started:.0f} s")
    for number in range(20):
        tracks.add_labels(rng.sample(rows, count // 10), [f"tour {number}"])
    if connection.vendor == "postgresql":
        connection.cursor().execute("ANALYZE")  # As autovacuum would have by now.
    return member


def measure(member):
    from django.db import connection
    from django.test import Client
    from django.test.utils import CaptureQueriesContext

    client = Client(SERVER_NAME="localhost")
    client.force_login(member)
    for name, query in VIEWS.items():
        with CaptureQueriesContext(connection) as queries:
            assert client.get(f"/{query}").status_code == 200
            query_count = len(queries)
        times_ms, started_cpu = [], time.process_time()
        for _ in range(REPEATS):
            started = time.perf_counter()
            client.get(f"/{query}")
            times_ms.append((time.perf_counter() - started) * 1000)
        median_ms = statistics.median(times_ms)
        cpu_ms = (time.process_time() - started_cpu) * 1000 / REPEATS
        print(f"{name:26}{median_ms:5.0f} ms median{cpu_ms:5.0f} computing{query_count:4} queries")
        yield median_ms


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--tracks", type=int, default=35_000)
    count = parser.parse_args().tracks
    with scratch_database():
        slowest_ms = max(measure(fill(count)))
    sys.exit(slowest_ms >= LIMIT_MS)
