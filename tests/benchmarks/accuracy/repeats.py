"""How well unknown pieces that repeat are found in kept audio, and become plays once named.

    python -m tests.benchmarks repeats CORPUS [--seed N] [--minutes 100]

Three stations, each with a tone and a codec of its own, air the corpus's music and talk. Each
recording airs once, but for the planted pieces: those air 2 to 8 times, in breaks of one to three,
and half of them have a voice over their music. The collection is empty, so all sound is unknown. It
is read minute by minute, as when live. A time is right if both ends are within 1.5 s.
"""

import subprocess
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.scratch import scratch_database

RATE = 22050
RAW = ["-f", "f32le", "-ac", "1", "-ar", str(RATE)]
LENGTHS_S = (5, 6, 8, 10, 10, 15, 15, 20, 20, 30, 30, 30, 30, 45, 60, 150)
STATIONS = [
    ["-b:a", "96k", "-f", "mp3"],
    ["-af", "bass=5,acompressor=threshold=0.05:ratio=4", "-b:a", "48k", "-f", "adts"],
    ["-af", "highpass=150,treble=4", "-c:a", "libopus", "-b:a", "32k", "-f", "ogg"],
]
WITHIN_S = 1.5
LOUDNESS = 0.08


def ffmpeg(*arguments, stdin=b""):
    command = ["ffmpeg", "-v", "error", *arguments, "-"]
    return subprocess.run(command, input=stdin, capture_output=True).stdout


def read(path):
    sound = np.frombuffer(ffmpeg("-i", path, "-t", "300", *RAW), "<f4")
    return sound * (LOUDNESS / sound.std()) if sound.any() else sound[:0]


def make_pieces(music, talk):
    pieces = []
    for number, length_s in enumerate(LENGTHS_S):
        source = next(each for each in music if len(each) > (length_s + 25) * RATE)
        piece = source[15 * RATE : (15 + length_s) * RATE].copy()
        piece *= LOUDNESS / piece.std()
        if number % 2 == 0:
            voice = np.zeros(0)
            while len(voice) < len(piece):
                voice = np.concatenate([voice, next(talk)])
            piece = 0.4 * piece + voice[: len(piece)]
        pieces.append(piece)
    return pieces


def programme(rng, pieces, numbers, music, talk, minutes):
    """The station's sound, and each planted piece's number and start."""
    breaks = []
    while numbers:
        size = rng.integers(1, 4)
        breaks, numbers = [*breaks, numbers[:size]], numbers[size:]
    parts, truth = [], []
    for done, planted in enumerate([*breaks, []], 1):
        parts.append(next(talk, np.zeros(0)))
        parts.append(next(music)[: rng.integers(60, 240) * RATE])
        while sum(map(len, parts)) < done / (len(breaks) + 1) * minutes * 60 * RATE - 120 * RATE:
            parts.append(next(music))
        for number in planted:
            parts.append(np.zeros(rng.integers(RATE // 2)))
            truth.append((number, sum(map(len, parts)) / RATE))
            parts.append(pieces[number] * rng.uniform(0.7, 1.4))
    return np.concatenate(parts, dtype="<f4"), truth


def broadcast(corpus, seed, minutes):
    rng = np.random.default_rng(seed)
    paths = sorted([*(corpus / "library").iterdir(), *(corpus / "outsiders").iterdir()])
    music = (each for each in map(read, rng.permutation(paths)) if len(each))
    talk = map(read, rng.permutation(sorted((corpus / "speech").iterdir())))
    pieces = make_pieces(music, talk)
    airings = np.repeat(range(len(pieces)), rng.integers(2, 9, len(pieces)))
    shares = np.array_split(rng.permutation(airings), len(STATIONS))
    for codec, numbers in zip(STATIONS, shares, strict=True):
        sound, truth = programme(rng, pieces, numbers.tolist(), music, talk, minutes)
        sent = ffmpeg(*RAW, "-i", "-", *codec, stdin=sound.tobytes())
        yield np.frombuffer(ffmpeg("-i", "-", *RAW, stdin=sent), "<f4"), truth


def listen(stations, began):
    """Returns the seconds of work."""
    from search.streams import repeats
    from tests.search.streams.aired import keep

    work_s = 0
    for minute in range(max(len(sound) for sound in stations.values()) // (60 * RATE) + 2):
        for stream, sound in stations.items():
            if len(part := sound[minute * 60 * RATE : (minute + 1) * 60 * RATE]):
                keep(stream, began + timedelta(minutes=minute), part, RATE)
            stream.status = "live" if len(part) else "paused"
            stream.save()
        started = time.process_time()
        list(repeats.steps())
        work_s += time.process_time() - started
    return work_s


def planted_at(truth, stream_id, start, length_s):
    for airing in truth:
        number, stream, at = airing
        errors_s = (start - at, start + length_s - at - LENGTHS_S[number])
        if stream == stream_id and max(map(abs, errors_s)) <= WITHIN_S:
            return airing


def score(user, truth):
    from search.indexing import index_track
    from search.models import Play
    from search.streams import repeats
    from search.streams.look_back import progress
    from search.streams.repeats import naming

    pieces, found, others = {}, set(), []
    for repeat in repeats.visible_to(user):
        times = [(each.stream_id, each.started_at.timestamp()) for each in repeat.hearings.all()]
        right = {planted_at(truth, *each, repeat.duration_s) for each in times} - {None}
        number = Counter(airing[0] for airing in right).most_common(1)[0][0] if right else None
        if number is None or number in pieces:
            others.append(f"{repeat.duration_s:.0f} s × {repeat.count}")
        else:
            pieces[number] = repeat
            found |= {airing for airing in right if airing[0] == number}
    missed = [length_s for number, length_s in enumerate(LENGTHS_S) if number not in pieces]
    print(f"pieces listed: {len(pieces)} of {len(LENGTHS_S)}; lengths of the rest: {missed}")
    counted = sum(repeat.count for repeat in pieces.values())
    print(f"airings: {len(found)} of {len(truth)} right, {counted - len(found)} wrong")
    print(f"other entries: {len(others)} {others}")

    named = {naming.name(each, user, f"Piece {n}").pk: n for n, each in pieces.items()}
    for track_id in named:
        index_track(track_id)
    list(progress.steps())
    plays = Play.objects.all()
    right = set()
    for play in plays:
        airing = planted_at(truth, play.stream_id, play.started_at.timestamp(), play.duration_s)
        if airing and airing[0] == named[play.track_key]:
            right.add(airing)
    print(f"plays once named: {len(right)} of {len(truth)} right, {len(plays) - len(right)} wrong")


def run(corpus, seed, minutes):
    from library.models import Collection, User

    user = User.objects.create_superuser("admin")
    collection = Collection.objects.create(name="Adverts")
    began = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(days=1)
    stations, truth = {}, []
    for sound, planted in broadcast(corpus, seed, minutes):
        stream = collection.streams.create(name="Radio", url="-")
        stations[stream] = sound
        truth += [(number, stream.pk, began.timestamp() + at_s) for number, at_s in planted]
    hours = sum(map(len, stations.values())) / RATE / 3600
    print(f"{hours:.1f} hours, {listen(stations, began) / hours:.0f} s of one core for each")
    score(user, truth)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--minutes", type=int, default=100, help="on each station, at least")
    arguments = parser.parse_args()
    with scratch_database():
        run(**vars(arguments))
