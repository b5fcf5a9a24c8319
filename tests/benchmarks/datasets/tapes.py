"""Several recordings of one event, and a scorer for `align --json`.

    python -m tests.benchmarks tapes make MUSIC SOUNDS OUT [--seed N]
    python -m tests.benchmarks tapes score OUT ANSWERS.jsonl
    python -m tests.benchmarks tapes zero ANSWERS.jsonl

MUSIC holds at least nine pieces of more than 95 s. SOUNDS is as for `field`, and its voices
make the podcast.

Each case is a folder: run `align --json reference.flac other-*.flac` on it, and join the output.
An instant counts as placed when the answer puts it within the case's tolerance of the truth.
In a room, any early reflection may be followed, so one constant delay for each file is forgiven.
`stray` is the share of instants that are given a place though they have none in the event.
`zero` takes the answers for the files that `align --write` saved, and tells how far they are off.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, signal

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.datasets.clips import RATE, RAW, Audio, Clip, ffmpeg, raw
from tests.benchmarks.datasets.field import convolve, equalise, files, load, pick
from tests.benchmarks.media import duration

SONGS, SONG_S = 8, 75
EVENT_S = SONGS * SONG_S
STEP_S = 0.5  # of the truth
EDGE_S = 2  # instants this near to a cut are not scored
TOLERANCES_S = {"cameras": 0.002, "chain": 0.002, "edited": 0.001, "tape": 0.01, "two-tapes": 0.01}
TOLERANCES_S["podcast"] = 0.002
ROOM_DELAY_S = 0.05
SOUND_M_PER_S = 343


class Stretch(NamedTuple):
    """Part of a file: its sound, and the event's time at each of its samples (NaN for none)."""

    audio: Audio
    event_s: Audio


class Maker:
    def __init__(self, music: Path, sounds: Path, seed: int) -> None:
        self.sounds, self.rng = sounds, np.random.default_rng(seed)
        tracks = [path for path in sorted(music.iterdir()) if duration(path) > SONG_S + 20]
        cut = ("-ss", "15", "-t", str(SONG_S))
        songs = [
            np.frombuffer(ffmpeg(*cut, "-i", path, *RAW), "<f4")
            for path in self.rng.permutation(tracks)[: SONGS + 1]
        ]
        self.stranger, *played = (
            0.1 * np.resize(song, SONG_S * RATE) / song.std() for song in songs
        )
        self.event = np.concatenate(played)

    def heard(self, place: str, snr_db: float, side: int = 0) -> Audio:
        """The event from one seat. Sides 0 and 1 share no noise, which would itself match."""
        clip = Clip(self.event, self.rng, self.sounds)
        convolve(clip, pick(clip, files(self.sounds / place)))
        noise = load(self.rng.choice(files(self.sounds / "noise")[side::2]))
        return equalise(clip.mix(np.resize(noise, len(self.event)), snr_db), 6).audio

    def run(
        self, audio: Audio, start_s: float, end_s: float, speed: Callable[[Audio], Audio | float]
    ) -> Stretch:
        """`speed` gives the event's seconds for each of the file's, from the file's time."""
        file_s = np.arange(round(1.1 * (end_s - start_s) * RATE)) / RATE
        event_s = start_s + np.cumsum(np.broadcast_to(speed(file_s), file_s.shape)) / RATE
        event_s = event_s[event_s < end_s]
        return Stretch(
            ndimage.map_coordinates(
                signal.resample_poly(audio, 4, 1), [4 * RATE * event_s], order=1
            ),
            event_s,
        )

    def exact(self, start_s: float, end_s: float, audio: Audio | None = None) -> Stretch:
        samples = np.arange(round(start_s * RATE), round(end_s * RATE))
        return Stretch((self.event if audio is None else audio)[samples], samples / RATE)

    def camera(self, start_s: float, end_s: float, side: int) -> Stretch:
        clock = 1 + self.rng.uniform(-200e-6, 200e-6)
        return self.run(
            self.heard("rooms", 10, side), start_s + self.rng.random(), end_s, lambda _: clock
        )

    def cassette(self, side: int) -> list[Stretch]:
        """Each side of it starts up to 1% off and drifts by up to 1.5%. The flip loses 25 s."""
        audio, flip_s = self.heard("halls", 8, side), EVENT_S * self.rng.uniform(0.4, 0.6)

        def drifting() -> Callable[[Audio], Audio]:
            off, drift, period_s = (
                self.rng.uniform(-0.01, 0.01),
                self.rng.uniform(-0.015, 0.015),
                self.rng.uniform(30, 90),
            )
            return lambda s: 1 + off + drift * s / flip_s + 0.001 * np.sin(2 * np.pi * s / period_s)

        return [
            self.run(audio, 12, flip_s, drifting()),
            self.run(audio, flip_s + 25, EVENT_S - 5, drifting()),
        ]

    def podcast(self) -> list[list[Stretch]]:
        """Two people take turns. Each one's device hears the other faintly, and later."""
        voices = [
            np.frombuffer(ffmpeg("-i", path, *RAW), "<f4") for path in files(self.sounds / "voices")
        ]
        # Each person is made of half the voices, so that no words are said twice.
        voices = [0.1 * voices[n] / voices[n].std() for n in self.rng.permutation(len(voices))]
        left = [np.concatenate(voices[side::2]) for side in (0, 1)]
        said, at, side = np.zeros((2, len(self.event))), 0, 0
        while at < len(self.event) and len(left[side]):
            turn = left[side][: min(round(self.rng.uniform(2, 25) * RATE), len(self.event) - at)]
            said[side, at : at + len(turn)], left[side] = turn, left[side][len(turn) :]
            at, side = at + len(turn) + round(self.rng.uniform(0.2, 3) * RATE), 1 - side
        said, end_s = said[:, :at], min(at / RATE, EVENT_S)
        travel = round(self.rng.uniform(1, 3) / SOUND_M_PER_S * RATE)

        def device(side: int) -> Audio:
            clip = Clip(np.roll(said[1 - side], travel), self.rng, self.sounds)
            convolve(clip, pick(clip, files(self.sounds / "rooms")))
            clip.audio = said[side] + clip.audio * 0.2 * said[side].std() / clip.audio.std()
            noise = load(self.rng.choice(files(self.sounds / "noise")[side::2]))
            return equalise(clip.mix(np.resize(noise, len(clip.audio)), 25), 6).audio

        host, guest = device(0), device(1)
        clock, pause_s = 1 + self.rng.uniform(-200e-6, 200e-6), end_s * self.rng.uniform(0.4, 0.6)
        takes = [(8 + self.rng.random(), pause_s), (pause_s + 20, end_s - 5)]
        return [
            [self.exact(0, end_s - 1, host)],
            [self.run(guest, *take, lambda _: clock) for take in takes],
        ]

    def cases(self) -> dict[str, list[list[Stretch]]]:
        """Each case's files, the reference first."""
        whole, foreign = (
            [self.exact(0, EVENT_S)],
            Stretch(self.stranger, np.full(len(self.stranger), np.nan)),
        )
        edit = [
            self.exact(300, 340),
            self.exact(341, 400),
            foreign,
            self.exact(20, 50),
            self.exact(300, 320),
        ]
        return {
            "cameras": [
                whole,
                [self.camera(30, 580, 0)],
                [self.camera(100, 300, 1), self.camera(340, 590, 1)],
            ],
            "chain": [[self.exact(0, 200)], [self.camera(150, 420, 0)], [self.camera(380, 595, 1)]],
            "edited": [whole, edit, [foreign]],
            "tape": [whole, self.cassette(0), self.cassette(1)],
            "two-tapes": [
                [self.exact(0, EVENT_S, self.heard("halls", 8, 0))],
                self.cassette(1),
                self.cassette(1),
            ],
            "podcast": self.podcast(),
        }


def make(music: Path, out: Path, sounds: Path, seed: int) -> None:
    truth = {}
    for case, recordings in Maker(music, sounds, seed).cases().items():
        (out / case).mkdir(parents=True)
        for number, stretches in enumerate(recordings):
            name = f"{case}/other-{number}.flac" if number else f"{case}/reference.flac"
            audio, event_s = map(np.concatenate, zip(*stretches, strict=True))
            (out / name).write_bytes(
                ffmpeg(*RAW, "-i", "-", "-sample_fmt", "s16", "-f", "flac", stdin=raw(audio))
            )
            cuts = np.cumsum([0, *(len(each.audio) for each in stretches)])
            samples = np.arange(0, len(audio), round(STEP_S * RATE))
            samples = samples[np.abs(samples[:, None] - cuts).min(axis=1) > EDGE_S * RATE]
            if number:
                truth[name] = [
                    (at / RATE, None if np.isnan(event_s[at]) else event_s[at])
                    for at in samples.tolist()
                ]
    (out / "truth.json").write_text(json.dumps(truth))


def placed_at(answer: dict[str, Any], file_s: Audio) -> Audio:
    places = np.full(len(file_s), np.nan)
    for stretch in answer.get("stretches", []):
        own, reference = np.array(stretch["points"]).T
        inside = (file_s >= own[0]) & (file_s <= own[-1])
        places[inside] = np.interp(file_s[inside], own, reference)
    return places


def less_delay(got: Audio, want: Audio, most_s: float) -> Audio:
    errors = (got - want)[~np.isnan(got - want)]
    return got - np.clip(np.median(errors) if len(errors) else 0, -most_s, most_s)


def score(out: Path, answers: Path) -> dict[str, tuple[float, float, float]]:
    """For each case: the share placed, the median error in seconds, and the share that strays."""
    by_name = {
        "/".join(Path(a["file"]).parts[-2:]): a
        for a in map(json.loads, answers.read_text().splitlines())
    }
    truth, scores = json.loads((out / "truth.json").read_text()), {}
    for case, tolerance_s in TOLERANCES_S.items():
        tables = {
            name: np.array(rows, float)
            for name, rows in truth.items()
            if name.startswith(f"{case}/")
        }
        want = np.concatenate([table[:, 1] for table in tables.values()])
        delay_s = 0 if case == "edited" else ROOM_DELAY_S
        got = np.concatenate(
            [
                less_delay(placed_at(by_name.get(name, {}), t[:, 0]), t[:, 1], delay_s)
                for name, t in tables.items()
            ]
        )
        errors, foreign = (
            np.nan_to_num(np.abs(got - want)[~np.isnan(want)], nan=np.inf),
            got[np.isnan(want)],
        )
        stray = np.count_nonzero(~np.isnan(foreign)) / max(len(foreign), 1)
        scores[case] = float(np.mean(errors <= tolerance_s)), float(np.median(errors)), stray
    return scores


def report(out: Path, answers: Path) -> None:
    for case, (placed, median_s, stray) in score(out, answers).items():
        error = f"median error {1000 * median_s:8.1f} ms"
        print(f"{case:12}placed {placed:6.1%}   {error}   stray {stray:.1%}")


def report_zero(answers: Path) -> None:
    for answer in map(json.loads, answers.read_text().splitlines()):
        file_s = np.arange(0, answer["duration"], STEP_S)
        errors = np.abs(placed_at(answer, file_s) - file_s)
        most_ms = 1000 * np.nanmax(errors) if answer["stretches"] else np.nan
        print(f"{answer['file']}: at most {most_ms:.2f} ms from zero")


def main() -> None:
    parser = parser_for(__doc__)
    commands = parser.add_subparsers(required=True)
    making, scoring = commands.add_parser("make"), commands.add_parser("score")
    for name in ("music", "sounds", "out"):
        making.add_argument(name, type=Path)
    making.add_argument("--seed", type=int, default=1)
    making.set_defaults(run=make)
    for name in ("out", "answers"):
        scoring.add_argument(name, type=Path)
    scoring.set_defaults(run=report)
    checking = commands.add_parser("zero")
    checking.add_argument("answers", type=Path)
    checking.set_defaults(run=report_zero)
    arguments = vars(parser.parse_args())
    arguments.pop("run")(**arguments)
