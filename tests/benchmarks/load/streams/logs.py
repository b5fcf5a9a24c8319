"""How fast `import_logs` is, in how much memory, and how many of its plays are right."""

import math
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import cycle
from pathlib import Path

import psutil

from tests.benchmarks.load.streams.hours import hours_in, truths_of
from tests.benchmarks.load.streams.memory import private_mb
from tests.benchmarks.load.streams.tally import Tally
from tests.benchmarks.media import duration
from tests.site.running import MANAGE

START = datetime(2025, 11, 1, tzinfo=UTC)
SAMPLE_EVERY_S = 0.5
QUARTERS = 4


def logs(folder, collection, hours, workers):
    with tempfile.TemporaryDirectory() as files:
        truths, total_s = lay_out(folder, hours, Path(files))
        command = [sys.executable, MANAGE, "import_logs", files, "--stream", "logs", "-v", "0"]
        command += ["--collection", str(collection.pk), "--workers", str(workers)]
        wall_s, processor_s, sizes_mb = watch(command)
        stream = collection.streams.get(name="logs")
        tally, plays = Tally(), stream.plays.count()
        if truths:
            tally.add(stream, truths, START.timestamp(), are_live=False)
        outages = stream.outages.count()
        again_s, *_ = watch(command)
    print(f"{total_s / 3600:.1f} hours with {workers} workers: {plays} plays, {outages} outages")
    print(f"{total_s / wall_s:.0f} times real time by the clock, in {wall_s:.0f} s")
    print(f"{total_s / processor_s:.0f} times real time a core, in {processor_s:.0f} processor s")
    step = math.ceil(len(sizes_mb) / QUARTERS)
    peaks = (max(sizes_mb[at : at + step]) for at in range(0, len(sizes_mb), step))
    print("largest process in each quarter:", ", ".join(f"{each:.0f} MB" for each in peaks))
    print(f"run again: {again_s:.1f} s, {stream.plays.count() - plays} more plays")
    if truths:
        tally.report_accuracy()


def lay_out(folder, hours, into):
    """Links that are named by their starts. Returns the truths on one clock, and its length."""
    truths, at_s, mixes = [], 0, hours_in(folder)
    paths = cycle(mixes or sorted(folder.iterdir()))
    while at_s < hours * 3600:
        path, start = next(paths), START + timedelta(seconds=at_s)
        (into / f"{start:%Y%m%d-%H%M%S}{path.suffix}").symlink_to(path.resolve())
        for truth in truths_of(path) if mixes else ():
            truths.append(truth | {"query": [s + at_s for s in truth["query"]]})
        at_s += math.ceil(duration(path))
    return truths, at_s


def watch(command):
    """Seconds by the clock and of the processors, and the largest process's size now and then."""
    started, before_s, sizes_mb = time.monotonic(), children_s(), []
    with psutil.Popen(command) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                sizes_mb.append(max(map(private_mb, [process, *process.children()])))
            with suppress(psutil.TimeoutExpired):
                process.wait(SAMPLE_EVERY_S)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.monotonic() - started, children_s() - before_s, sizes_mb


def children_s():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
