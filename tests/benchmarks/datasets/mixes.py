"""Hour-long mixes of library music, jingles, talk and unknown music, and a scorer for them.

    python -m tests.benchmarks mixes make CORPUS OUT [--seed N] [--count N] [--sounds FOLDER]
        [--minutes 60]
    manage.py ingest CORPUS/library OUT/jingles
    manage.py identify --all --json OUT/*.mp3 > answers.jsonl
    python -m tests.benchmarks mixes score OUT answers.jsonl

An occurrence is right if it names the track, and all four of its times are within 1.5 s. Where
two pieces cross-fade, an end may lie anywhere in the fade.

With --sounds, a folder as for `field`, the same hours are heard from phone to phone: through a
loudspeaker, a room, noise at 10 dB and a microphone. Each hour has another room and noise.
"""

import json
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from tests.benchmarks import media
from tests.benchmarks.accuracy.score import TWINS, read_lines
from tests.benchmarks.arguments import parser_for
from tests.benchmarks.datasets import field
from tests.benchmarks.datasets.clips import RATE, RAW, Clip, ffmpeg, rms, speech
from tests.benchmarks.media import duration

HOUR_S = 3600
WITHIN_S = 1.5
JINGLE_LENGTHS_S = (2, 2, 2, 3, 5, 15, 30)
LOUDNESS = 0.08


def excerpt(rng, path, seconds):
    """Its start and its samples, or None if it has a quiet second, where no end could be heard."""
    start_s = round(rng.uniform(0, max(duration(path) - seconds - 2, 0)), 3)
    early_s = max(start_s - 2, 0)
    trim = f"atrim=start={start_s - early_s:.3f}:duration={seconds}"
    window = ["-ss", f"{early_s:.3f}", "-t", str(seconds + 3)]
    audio = np.frombuffer(ffmpeg(*window, "-i", path, "-af", trim, *RAW), "<f4")
    if min(rms(audio[: RATE // 2]), rms(audio[-RATE // 2 :])) > max(rms(audio) / 5, 0.003):
        return start_s, audio * (LOUDNESS / rms(audio))


def any_excerpt(rng, paths, seconds):
    while not (found := excerpt(rng, path := paths[rng.integers(len(paths))], seconds)):
        pass
    return path, *found


def song(rng, corpus, library):
    """Part of a track as a DJ or a presenter might play it."""
    path, start_s, audio = any_excerpt(rng, library, round(rng.uniform(15, 100)))
    truth = {"filename": path.name, "track": [start_s, start_s + len(audio) / RATE]}
    clip = Clip(audio, rng, corpus)
    if rng.random() < 0.3:
        clip.warp(rng.choice(["speed", "tempo"]), 0.01, 0.08)
    clip.audio = clip.audio * (LOUDNESS / rms(clip.audio))
    if rng.random() < 0.3:
        talked = slice(0, 8 * RATE) if rng.random() < 0.5 else slice(-8 * RATE, None)
        clip.audio[talked] = Clip(clip.audio[talked] / 2, rng, corpus).talk(1, -6).audio
    return clip.audio, truth | {"tempo": clip.tempo}


def programme(rng, corpus, unknown, jingles):
    """Pieces without end: samples, the truth or None, and whether it may cross-fade."""
    library = sorted((corpus / "library").iterdir())
    while True:
        kind = rng.choice(["song", "jingle", "unknown", "talk"], p=[0.5, 0.22, 0.14, 0.14])
        if kind == "song":
            yield *song(rng, corpus, library), True
        elif kind == "unknown":
            yield any_excerpt(rng, unknown, round(rng.uniform(20, 100)))[2], None, True
        elif kind == "talk":
            at, size = rng.integers(len(speech(corpus)) - 60 * RATE), rng.integers(5, 60) * RATE
            talk = speech(corpus)[at : at + size]
            yield talk * (LOUDNESS / rms(talk)), None, False
        else:
            name, audio = jingles[rng.integers(len(jingles))]
            for _ in range(rng.choice([1, 2], p=[0.7, 0.3])):
                yield audio, {"filename": name, "track": [0, len(audio) / RATE], "tempo": 1}, False


def make_mix(rng, pieces, seconds):
    mix, truths, at, last, may_fade = (
        np.zeros((seconds + 200) * RATE, np.float32),
        [],
        0,
        None,
        False,
    )
    while at < seconds * RATE:
        audio, truth, fades = next(pieces)
        fade = int(rng.choice([0, 1, 4]) * RATE) if fades and may_fade else 0
        audio, at, ramp = audio.copy(), at - fade, np.sqrt(np.linspace(0, 1, fade))
        audio[:fade] *= ramp
        mix[at : at + fade] *= ramp[::-1]
        mix[at : at + len(audio)] += audio
        if last:
            last["fades"][1] = fade / RATE
        if last := truth:
            span = [at / RATE, (at + len(audio)) / RATE]
            truths.append(last := truth | {"query": span, "fades": [fade / RATE, 0]})
        at, may_fade = at + len(audio), fades
    return mix[:at] + rng.standard_normal(at, np.float32) * LOUDNESS / 30, truths


def through_a_room(mix, sounds, seed, number):
    """It draws its own random numbers, so that the programme is that of the plain mix."""
    order = np.random.default_rng(seed).permutation
    rooms, noise = (np.roll(order(field.files(sounds / k)), -number) for k in ("rooms", "noise"))
    clip = Clip(mix, np.random.default_rng([seed, number]), sounds)
    heard = field.phone_to_phone(clip, sounds / "devices", [rooms[0]], [noise[0]]).audio
    return heard * (LOUDNESS / rms(heard))


def save(mix, truths, path):
    media.ffmpeg(*RAW, "-i", "-", "-b:a", "64k", path, stdin=mix.astype("<f4").tobytes())
    path.with_suffix(".json").write_text(json.dumps(truths))


def make(corpus, out, seed, count, sounds, minutes):
    rng = np.random.default_rng(seed)
    (out / "jingles").mkdir(parents=True, exist_ok=True)
    outsiders = list(rng.permutation(sorted((corpus / "outsiders").iterdir())))
    jingles = []
    for number, seconds in enumerate(JINGLE_LENGTHS_S):
        source, _, audio = any_excerpt(rng, outsiders, seconds)
        outsiders.remove(source)
        jingles.append((f"jingle-{seed}-{number}.wav", audio))
        wavfile.write(out / "jingles" / jingles[-1][0], RATE, audio.astype(np.float32))
    for number in range(count):
        mix, truths = make_mix(rng, programme(rng, corpus, outsiders, jingles), 60 * minutes)
        if sounds:
            mix = through_a_room(mix, sounds, seed, number)
        save(mix, truths, out / f"mix-{number}.mp3")


def is_right(truth, match):
    names = {truth["filename"], match["track"]["filename"]}
    if len(names) > 1 and names not in TWINS:
        return False
    for edge, end in enumerate(("start", "end")):
        inwards = -1 if edge else 1
        for clock, pace in (("query", 1), ("track", truth["tempo"])):
            late_s = inwards * (match[f"{clock}_{end}"] - truth[clock][edge])
            is_twin_clock = clock == "track" and len(names) > 1
            if not (is_twin_clock or -WITHIN_S <= late_s <= WITHIN_S + truth["fades"][edge] * pace):
                return False
    return True


def score(out, answers):
    recalled, right, speeds = [], [], []
    for answer in read_lines(answers):
        name = Path(answer["query"]).stem
        truths, matches = json.loads((out / f"{name}.json").read_text()), answer["matches"]
        for truth in truths:
            recalled.append(any(is_right(truth, match) for match in matches))
            if not recalled[-1]:
                print("missed", name, truth)
        for match in matches:
            right.append(any(is_right(truth, match) for truth in truths))
            if not right[-1]:
                print("wrong", name, match)
        speeds.append(1000 * answer["duration"] / answer["took_ms"])
    print(f"recall {np.mean(recalled):.1%} of {len(recalled)}")
    print(f"precision {np.mean(right):.1%} of {len(right)}")
    print(f"{min(speeds):.0f} to {max(speeds):.0f} times real time")


def main():
    parser = parser_for(__doc__)
    commands = parser.add_subparsers(required=True)
    making, scoring = commands.add_parser("make"), commands.add_parser("score")
    making.add_argument("corpus", type=Path)
    making.add_argument("out", type=Path)
    making.add_argument("--seed", type=int, default=1)
    making.add_argument("--count", type=int, default=4)
    making.add_argument("--sounds", type=Path)
    making.add_argument("--minutes", type=int, default=HOUR_S // 60, help="of each mix")
    making.set_defaults(run=make)
    scoring.add_argument("out", type=Path)
    scoring.add_argument("answers", type=Path)
    scoring.set_defaults(run=score)
    arguments = vars(parser.parse_args())
    arguments.pop("run")(**arguments)
