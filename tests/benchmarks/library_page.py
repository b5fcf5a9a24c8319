"""Time the library's list with 35,000 tracks, as a member sees it. The limit is 200 ms.

    python -m tests.benchmarks.library_page [--tracks N]

It makes a database of its own: SQLite, or one on the server that AUDIOFP_DATABASE_URL names.
"""

import argparse
import random
import statistics
import sys
import time

from tests.benchmarks.scratch import scratch_database

LIMIT_MS = 200
REPEATS = 9
WORDS = ["Dark", "Star", "Café", "River", "Morning", "Fire", "Señor", "Blues", "Rain", "Wheel"]
VIEWS = {
    "plain": "",
    "searched": "q=cafe+river",
    "searched, nothing found": "q=zzz",
    "by label": "label=1",
    "sorted by title": "sort=title",
    "last page": "page=9999",
    "last page by artist": "sort=-artist&page=9999",
}


def fill(count):
    from django.db import connection

    from library import tracks
    from library.models import Collection, Track, User
    from library.text import fold

    rng, shared = random.Random(1), Collection.objects.get()
    member = User.objects.create_user("member")

    def track(number):
        title, artist, album = (" ".join(rng.sample(WORDS, 3)) for _ in range(3))
        return Track(
            collection=shared,
            added_by=member,
            title=title,
            artist=artist,
            album=album,
            year=rng.randint(1965, 1995),
            search_text=fold(f"{title} {artist} {album}"),
            path=f"/archive/{album}/{number} {title}.flac",
            sha256=rng.randbytes(32).hex(),
            size_bytes=40_000_000,
            duration_s=rng.uniform(60, 800),
            waveform=rng.randbytes(1000),
            status=Track.Status.READY,
        )

    rows = Track.objects.bulk_create(map(track, range(count)), batch_size=500)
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
            assert client.get(f"/library/?{query}").status_code == 200
            query_count = len(queries)
        times_ms = []
        for _ in range(REPEATS):
            started = time.perf_counter()
            client.get(f"/library/?{query}")
            times_ms.append((time.perf_counter() - started) * 1000)
        median_ms = statistics.median(times_ms)
        print(f"{name:26}{median_ms:5.0f} ms median{query_count:4} queries")
        yield median_ms


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tracks", type=int, default=35_000)
    count = parser.parse_args().tracks
    with scratch_database():
        slowest_ms = max(measure(fill(count)))
    sys.exit(slowest_ms >= LIMIT_MS)


if __name__ == "__main__":
    main()
