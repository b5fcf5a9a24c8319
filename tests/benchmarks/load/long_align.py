"""Align four long recordings of one event, and measure the time and the memory.

    python -m tests.benchmarks long_align MUSIC [--hours 2]

The reference is the files in MUSIC, joined. Two cameras and a tape hear it in noisy rooms. All four
are mono FLAC at 16 kHz.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import signal

from library.media.decode import decode
from tests.benchmarks.arguments import parser_for
from tests.benchmarks.datasets.tapes import placed_at

RATE = 16000
SPEEDS = {"camera-1": 1 + 60e-6, "camera-2": 1 - 90e-6, "tape": 1.012}
MANAGE = Path(__file__).parents[3] / "manage.py"
TOLERANCE_S = 0.002


def music(folder, seconds):
    for path in sorted(folder.iterdir()):
        samples = np.concatenate(list(decode(path, RATE)))[: round(seconds * RATE)]
        yield samples * np.float32(0.05 / samples.std())
        if (seconds := seconds - len(samples) / RATE) < 1:
            return


def room(rng):
    response = rng.standard_normal(RATE // 2) * 10 ** (-6 * np.arange(RATE // 2) / RATE)
    response[0] = np.linalg.norm(response)
    return (response / np.linalg.norm(response)).astype(np.float32)


def make(folder, seconds, paths):
    rng = np.random.default_rng(1)
    rooms = [room(rng) for _ in SPEEDS]
    clocks = [soxr.ResampleStream(RATE * speed, RATE, 1) for speed in SPEEDS.values()]
    with ExitStack() as stack:
        reference, *others = (
            stack.enter_context(soundfile.SoundFile(path, "w", RATE, 1, compression_level=0))
            for path in paths
        )
        for piece in music(folder, seconds):
            reference.write(piece)
            for file, response, clock in zip(others, rooms, clocks, strict=True):
                heard = signal.oaconvolve(piece, response)[: len(piece)]
                noise = 0.015 * rng.standard_normal(len(piece), np.float32)
                file.write(clock.resample_chunk(heard + noise))
        return reference.frames / RATE


def main():
    parser = parser_for(__doc__)
    parser.add_argument("music", type=Path)
    parser.add_argument("--hours", type=float, default=2)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{name}.flac") for name in ("reference", *SPEEDS)]
        seconds = make(args.music, args.hours * 3600, paths)
        # A fresh process starts it, since a child's peak memory begins at its parent's.
        starter = "import subprocess, resource, sys; subprocess.run(sys.argv[1:], check=True); "
        starter += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
        command = [sys.executable, "-c", starter, sys.executable, MANAGE, "align", "--json", *paths]
        before, started = os.times(), time.perf_counter()
        *answers, most_mb = subprocess.check_output(command, text=True).splitlines()
        took_s, processor_s = time.perf_counter() - started, sum(os.times()[2:4]) - sum(before[2:4])
    print(f"4 recordings of {seconds / 3600:.2f} h: {took_s:.1f} s, {float(most_mb):.0f} MB")
    print(f"Processor: {processor_s:.1f} s, {4 * seconds / processor_s:.0f} times real time")
    for (name, speed), answer in zip(SPEEDS.items(), map(json.loads, answers), strict=True):
        file_s = np.arange(0, seconds / speed, 0.5)
        placed = np.abs(placed_at(answer, file_s) - file_s * speed) <= TOLERANCE_S
        print(f"{name}: {placed.mean():.1%} placed, in {len(answer['stretches'])} stretches")
