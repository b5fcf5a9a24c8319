"""How well `repeats` lists the pieces that a show's episodes share.

    python -m tests.benchmarks episodes MUSIC SPEECH [--seed N] [--shows 20]

Each show has five episodes of talk, an intro of 8 to 20 s, a sting of 3 s, and two adverts of 10
to 30 s, one of them with a voice. They come at random places and levels, now and then back to back.
Each episode is an MP3 or AAC file of its own bit rate. MUSIC holds pieces of 45 s or more, and
SPEECH at least six minutes of talk that does not repeat. An occurrence is right if its piece is
listed once and both its ends are within 0.25 s.
"""

import io
from collections import Counter
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from library.media.decode import decode
from search.engine.parameters import SAMPLE_RATE
from search.repeats import find_repeats, reading
from tests.benchmarks.arguments import parser_for
from tests.benchmarks.media import ffmpeg

RATE = 16000
RAW = ("-f", "f32le", "-ac", 1, "-ar", RATE)
CODECS = [("-b:a", "64k", "-f", "mp3"), ("-b:a", "32k", "-f", "mp3"), ("-b:a", "48k", "-f", "adts")]
AAC_DELAY_S, MP3_DELAY_S = 1024 / RATE, 1105 / RATE  # A pipe gets no header that tells of them.
BLOCKS = 9  # of 8 s, from each file
EPISODES, TALK_S, LOUDNESS, WITHIN_S = 5, 600, 0.08, 0.25


def read(path):
    sound = np.concatenate([np.zeros(0, np.float32), *islice(decode(path, RATE), BLOCKS)])
    return sound * (LOUDNESS / sound.std())


def read_talk(folder):
    parts = []
    for path in sorted(folder.iterdir()):
        if sum(map(len, parts)) < TALK_S * RATE:
            parts.append(read(path))
    return np.concatenate(parts)


def plan(rng):
    """Each episode's pieces by number, with None for talk. No two pieces always go together."""
    while True:
        episodes = []
        for _ in range(EPISODES):
            parts = [0] if rng.random() < 0.7 else [None, 0]
            for number in rng.choice([1, 1, 2, 3], rng.integers(1, 4)):
                parts += [number] if rng.random() < 0.3 else [None, number]
            episodes.append([*parts, None])
        counts = Counter(number for parts in episodes for number in parts)
        pairs = Counter(pair for parts in episodes for pair in pairwise(parts) if None not in pair)
        if min(counts[number] for number in range(4)) > 1 and all(
            count < max(counts[a], counts[b]) and (a != b or counts[a] > 2 * count)
            for (a, b), count in pairs.items()
        ):
            return episodes


def show(rng, music, talk):
    """The episodes as read, and each piece's occurrences as (episode, start, end)."""
    talk = np.roll(talk, rng.integers(len(talk)))
    lengths_s = [rng.uniform(8, 20), 3, *rng.uniform(10, 30, 2)]
    pieces = []
    long_enough = (each for each in map(read, rng.permutation(music)) if len(each) > 45 * RATE)
    for sound, length_s in zip(islice(long_enough, len(lengths_s)), lengths_s, strict=True):
        piece = sound[10 * RATE : round((10 + length_s) * RATE)]
        pieces.append(piece * (LOUDNESS / piece.std()))
    voice, talk = np.split(talk, [len(pieces[3])])
    pieces[3] = 0.4 * pieces[3] + voice
    recordings, truth = [], [[] for _ in pieces]
    for episode, numbers in enumerate(plan(rng)):
        codec, parts = CODECS[rng.integers(len(CODECS))], []
        for number in numbers:
            if number is None:
                part, talk = np.split(talk, [rng.integers(6 * RATE, 14 * RATE)])
            else:
                part = pieces[number] * rng.uniform(0.6, 1.4)
                delay_s = AAC_DELAY_S if "adts" in codec else MP3_DELAY_S
                start_s = sum(map(len, parts)) / RATE + delay_s
                truth[number].append((episode, start_s, start_s + len(part) / RATE))
            parts.append(part)
        sound = np.concatenate(parts, dtype="<f4").tobytes()
        file = io.BytesIO(ffmpeg(*RAW, "-i", "-", *codec, "-", stdin=sound))
        recordings.append(reading.read(str(episode), decode(file, SAMPLE_RATE)))
    return recordings, truth


def error_s(true, piece):
    """Of the worse end, in the piece's nearest occurrence."""
    episode, start, end = true
    own = [each for each in piece.occurrences if each.number == episode]
    return min((max(abs(each.start - start), abs(each.end - end)) for each in own), default=np.inf)


def score(found, truth):
    tally, left = Counter(shows=1), list(found)
    for occurrences in truth:
        tally.update(pieces=1, occurrences=len(occurrences))
        errors = [np.array([error_s(each, piece) for each in occurrences]) for piece in left]
        best = max(range(len(left)), key=lambda n: (errors[n] < 1).sum(), default=None)
        if best is not None and (near := int((errors[best] < 1).sum())):
            right = int((errors[best] <= WITHIN_S).sum())
            wrong = len(left.pop(best).occurrences) - near
            tally.update(listed=1, near=near, right=right, wrong=wrong)
    tally["others"] = len(left)
    tally["perfect"] = tally["right"] == tally["occurrences"] and not tally["wrong"] and not left
    return tally


def report(tally):
    print("pieces listed: {listed} of {pieces}; other entries: {others}".format_map(tally))
    print("occurrences: {right} of {occurrences} right, {near} within 1 s".format_map(tally))
    print("wrong occurrences: {wrong}; shows with no fault: {perfect} of {shows}".format_map(tally))


def main():
    parser = parser_for(__doc__)
    parser.add_argument("music", type=Path)
    parser.add_argument("speech", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--shows", type=int, default=20)
    arguments = parser.parse_args()
    rng, talk = np.random.default_rng(arguments.seed), read_talk(arguments.speech)
    music, tally = sorted(arguments.music.iterdir()), Counter()
    for _ in range(arguments.shows):
        recordings, truth = show(rng, music, talk)
        tally.update(score(find_repeats(recordings), truth))
    report(tally)
