"""The hours of mixes, and piping them into one listener."""

import json
import subprocess
import time

from search.streams.listening import claims
from search.streams.listening.listener_pool import listener_for
from search.streams.receiving.clock import Sound
from search.streams.receiving.receiver import PipeReceiver


def hours_in(folder):
    return sorted(folder.glob("mix-*.mp3"))


def truths_of(path):
    return json.loads(path.with_suffix(".json").read_text())


def pipe_in(stream, paths, keeper=None):
    """Yields the instant up to which the listener has been handed sound, before each step."""
    claims.take(stream, "benchmark")
    with subprocess.Popen(["cat", *paths], stdout=subprocess.PIPE) as cat:
        receiver = PipeReceiver(cat.stdout.fileno())
        listener = listener_for(stream, receiver, keeper)
        receiver.start()
        while receiver.is_alive() or receiver.inbox:
            if not receiver.inbox:
                time.sleep(0.01)
                continue
            if isinstance(item := receiver.inbox._items[0][1], Sound):
                yield item.end
            listener.step()
