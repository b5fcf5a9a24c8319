"""Whether a listener's memory stays flat."""

import time
from itertools import cycle, islice

import psutil

from search.models import Stream
from search.streams.listening.recording import Keeper
from tests.benchmarks.datasets import mixes
from tests.benchmarks.load.streams.hours import hours_in, pipe_in


def memory(folder, collection, hours):
    stream = collection.streams.create(name="memory", url=Stream.PIPED)
    (keeper := Keeper()).start()
    sizes_mb, began, started = [], None, time.monotonic()
    for now in pipe_in(stream, list(islice(cycle(hours_in(folder)), hours)), keeper):
        if now > (began := began or now) + (len(sizes_mb) + 1) * mixes.HOUR_S:
            sizes_mb.append(private_mb(psutil.Process()))
            took_s = time.monotonic() - started
            sizes = f"{sizes_mb[-1]:.0f} MB, {allocated_mb():.0f} MB allocated"
            print(f"hour {len(sizes_mb)}: {sizes}, at {took_s:.0f} s", flush=True)
    keeper.stop()
    print(f"{stream.plays.count()} plays, {stream.kept_audio.count()} pieces of kept audio")


def allocated_mb():
    """A leak shows here, but not the pages that a passing need leaves. It needs psutil 7.2."""
    heap = psutil.heap_info()
    return (heap.heap_used + heap.mmap_used) / 2**20


def private_mb(process):
    held = process.memory_info()
    return (held.rss - held.shared) / 2**20
