"""Rebuild the judge's weights. Needs Debian, FFmpeg, espeak-ng and this folder's requirements.txt.

Every step keeps its results in WORK, so a run that was stopped goes on where it was.
"""

import argparse
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import torch

from tests.training import examples, labelled, material, sources, train

CLIPS_IN_A_ROUND = {
    "tapes": 200,
    "hard": 300,
    "loudspeakers": 120,
    "usual": 300,
    "words": 80,
    "tones": 70,
    "phrases": 70,
    "bars": 60,
    "hiss": 50,
}
# Comparing audio is slow, and its judge is small, so only the first rounds do it.
AUDIO_ROUNDS = 8
FORKED = []  # what the processes inherit: it is too large to send them


def make_round(work, seed):
    maker, labeller = FORKED
    for mix, count in CLIPS_IN_A_ROUND.items():
        path = examples.write(work, maker, mix, seed, count)
        labelled.write(labeller, path, with_audio=seed <= AUDIO_ROUNDS)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, metavar="WORK")
    parser.add_argument("--music", type=Path, nargs="+", default=[], help="folders of more music")
    parser.add_argument("--rounds", type=int, default=40, help="of 1,250 clips each")
    parser.add_argument("--leave-out", action="store_true", help=train.leave_out.__doc__)
    args = parser.parse_args()

    music, voices, effects = sources.fetch(args.work)
    sounds = material.load(args.work, music + args.music, voices, effects)
    FORKED[:] = examples.Examples(sounds), labelled.Labeller(sounds.items)
    with get_context("fork").Pool() as pool:
        pool.map(partial(make_round, args.work), range(1, args.rounds + 1), chunksize=1)

    torch.set_num_threads(1)
    clips = labelled.clips(args.work)
    parts = ([clip for clip in clips if train.is_held_out(clip) == held] for held in (False, True))
    if args.leave_out:
        train.leave_out(*parts)
    else:
        train.write_weights(*parts)


if __name__ == "__main__":
    main()
