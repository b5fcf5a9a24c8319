"""Time the rescan of a watched folder in which nothing has changed.

    python -m tests.benchmarks rescan [--files N]

The files are stand-ins, twelve to a folder: a rescan opens none of them.
"""

import tempfile
import time
from pathlib import Path

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.scratch import scratch_database


def fill(root, count):
    from django.utils import timezone

    from library.models import Collection, Track
    from library.storage import disk

    shared = Collection.objects.get()

    def track(number):
        path = root / f"show {number // 12}" / f"{number}.flac"
        path.parent.mkdir(exist_ok=True)
        path.write_text(str(number))
        return Track(
            collection=shared,
            origin=shared,
            title=path.stem,
            path=disk.encode_path(path),
            size_bytes=path.stat().st_size,
            modified_ns=path.stat().st_mtime_ns,
            sha256=f"{number:064x}",
            waveform=bytes(1000),
            watched=True,
            indexed_at=timezone.now(),
            status=Track.Status.READY,
        )

    Track.objects.bulk_create(map(track, range(count)), batch_size=500)
    return shared.watched_folders.create(path=str(root))


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--files", type=int, default=35_000)
    count = parser.parse_args().files
    with scratch_database(), tempfile.TemporaryDirectory() as root:
        from django.conf import settings

        from library.ingest import watching

        settings.WATCH_ROOTS, settings.WATCH_SETTLE_S = [Path(root)], 0
        folder = fill(Path(root).resolve(), count)
        watching.scan(folder)  # It notes that the stand-ins' tags are due to be read.
        started, started_cpu = time.perf_counter(), time.process_time()
        watching.scan(folder)
        took_s, cpu_s = time.perf_counter() - started, time.process_time() - started_cpu
        assert not folder.problem and not folder.collection.tracks.exclude(status="ready")
        print(f"{count:,} unchanged files: {took_s:.1f} s, {cpu_s:.1f} s of it computing")
