"""What the judge learns from: music, audience tapes, talk, short sounds and shared backings."""

import pickle
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal.windows import tukey

from library.errors import Refusal
from library.media.decode import decode
from search.engine.fingerprint import fingerprint
from search.engine.types import Fingerprint
from tests.audio import music as generated_music
from tests.training.damage import RATE, crowd, excerpt, log_uniform, mix, one_of, rms, room, warp

SYNTHETIC_VOICES = ("en-us+m1", "en-gb+m3", "en-us+f2", "de+m2", "es+f4", "fr+m7", "en+klatt2")
TALK_S = TAPE_S = 30
SUFFIXES = (".ogg", ".opus", ".wav")
SHORT_S = (0.4, 2.5)


class Item(NamedTuple):
    kind: str  # music, tape, talk or short
    family: str  # items made of the same audio are held out together
    audio: np.ndarray
    fingerprint: Fingerprint
    backing: np.ndarray | None = None  # what it would share with another piece on its backing
    performance: np.ndarray | None = None  # of a tape: what was played


@dataclass
class Material:
    items: list[Item]
    effects: list[np.ndarray]

    def __post_init__(self):
        self.music = [item.audio for item in self.items if item.kind == "music"]
        self.voices = [item.audio for item in self.items if item.kind == "talk"]
        self.borrowed = []

    def borrow(self, rng, sounds):
        """A sound for the background. It may be in the library, and is then no stranger."""
        self.borrowed.append(one_of(rng, sounds))
        return self.borrowed[-1]

    def was_borrowed(self, number):
        return any(len(sound) == len(self.items[number].audio) for sound in self.borrowed)


def read(path):
    try:
        return np.concatenate(list(decode(path, RATE)))
    except Refusal:
        return np.zeros(0, np.float32)


def sounds(folders):
    paths = (p for f in folders for p in sorted(f.rglob("*")) if p.suffix in SUFFIXES)
    read_files = ((path.stem, read(path)) for path in paths if path.is_file())
    return [(name, audio) for name, audio in read_files if len(audio) > SHORT_S[0] * RATE]


def item(kind, family, audio, backing=None):
    audio = (0.1 * audio / rms(audio)).astype(np.float32)
    return Item(kind, family, audio, fingerprint([audio]), backing)


def music_items(rng, tracks):
    for name, audio in tracks:
        # In a corpus, "game-01-celtic" and "game-02-celtic_fast" are one family.
        family = name.split("-", 2)[-1][:5] if name.count("-") > 1 else name
        yield item("music", family, audio)
        # Far beyond the speeds that a search tries, it is new music.
        speed = one_of(rng, [rng.uniform(0.6, 0.8), rng.uniform(1.25, 1.6)])
        other = warp(excerpt(rng, audio, 70 * RATE), speed, speed)
        yield item("music", family, other[: 50 * RATE])
        backing = warp(excerpt(rng, audio, 15 * RATE), 1 / speed, 1 / speed)
        lead = excerpt(rng, one_of(rng, tracks)[1], len(backing))[::-1]
        yield item("music", family, mix(backing, lead, rng.uniform(-6, 4)), backing)
        for _ in range(2):
            sting = excerpt(rng, audio, int(log_uniform(rng, *SHORT_S) * RATE))
            speed = rng.uniform(0.8, 0.86)
            yield item("short", family, warp(sting, speed, speed))
    for number in range(12):
        yield item("music", f"generated-{number}", generated_music(9000 + number, 60, RATE))


def ambient_items(rng, items):
    """Slow, dark and washed out: drones and pads, of which the games have little."""
    for each in items:
        if len(each.audio) > 60 * RATE:
            speed = rng.uniform(0.35, 0.55)
            slowed = warp(excerpt(rng, each.audio, 22 * RATE), speed, speed)
            yield item("music", each.family, room(rng, slowed, shortest_s=1.5, longest_s=6))


def tape_items(rng, items, noises):
    """Recordings from the audience, at another speed than the library's clean copy.

    Their voices and noises run backwards, so that no clip shares them.
    """
    voices = [each.audio[::-1] for each in items if each.kind == "talk"]
    backwards = Material([], [noise[::-1] for noise in noises])
    backwards.music = backwards.voices = voices
    for each in items:
        if each.kind == "music" and len(each.audio) > 55 * RATE:
            speed = one_of(rng, [rng.uniform(0.8, 0.9), rng.uniform(1.1, 1.22)])
            played = warp(excerpt(rng, each.audio, int(speed * TAPE_S * RATE)), speed, speed)
            tape = item("tape", each.family, crowd(rng, played, backwards))
            yield tape._replace(performance=(0.1 * played / rms(played)).astype(np.float32))


def talk_items(rng, name, lines):
    """One voice, at three heights. Its short lines are also sounds of their own."""
    for number, part in enumerate(np.array_split(rng.permutation(len(lines)), 3)):
        speed = (1, 0.8, 0.62)[number]
        spoken = [warp(lines[n][: TALK_S * RATE], speed, speed) for n in part]
        words = [line for line in spoken if len(line) < 1.3 * RATE][:50]
        yield from (item("short", f"{name}-word-{number}-{n}", w) for n, w in enumerate(words))
        talk = np.concatenate([line for line in spoken if not any(line is w for w in words)])
        for n, piece in enumerate(np.array_split(talk, max(len(talk) // (TALK_S * RATE), 1))):
            yield item("talk", f"{name}-{number}-{n}", piece)


def spoken_lines(rng, voice):
    """Numbers, which have many words in common, each at its own pace and pitch."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "line.wav")
        for _ in range(36):
            text = ", ".join(str(rng.integers(10 ** rng.integers(1, 6))) for _ in range(2))
            manner = ["-s", str(rng.integers(130, 200)), "-p", str(rng.integers(25, 75))]
            subprocess.run(["espeak-ng", "-v", voice, *manner, "-w", path, text], check=True)
            yield read(path)


def signal_tone(rng):
    """A chime, an alarm or a ringtone: a few notes of a few partials."""
    partials = np.r_[1, rng.uniform(1.5, 5, rng.integers(3))]
    decay, pause = rng.choice([0, rng.uniform(1, 12)]), np.zeros(rng.choice([0, 500, 1500, 3000]))
    pitches = [log_uniform(rng, 300, 3000) for _ in range(rng.integers(1, 4))]
    notes = []
    for number in range(rng.integers(2, 7)):
        seconds = np.arange(int(log_uniform(rng, 0.1, 1) * RATE)) / RATE
        hz = pitches[number % len(pitches)] * partials
        waves = np.sin(2 * np.pi * hz[hz < 3900, None] * seconds) / partials[hz < 3900, None]
        notes += [waves.sum(axis=0) * np.exp(-decay * seconds), pause]
    return np.round(np.concatenate(notes) * 4000)


def beeps(rng):
    """One bare tone, switched on and off.

    In a rough one, most peaks are clicks and rounding errors. A pure one has only a dozen peaks.
    """
    on, off = (int(log_uniform(rng, 0.07, 0.6) * RATE) for _ in range(2))
    tone = np.sin(2 * np.pi * log_uniform(rng, 400, 3500) / RATE * np.arange(on))
    if rng.random() < 0.5:
        tone = np.round(tone * 4000)
    else:
        tone *= tukey(on, rng.choice([0, rng.uniform(0, 0.2)]))
    return np.tile(np.r_[tone, np.zeros(off)], rng.integers(3, 7))


def build(music, voices, effects):
    rng = np.random.default_rng(0)
    items = list(music_items(rng, sounds(music)))
    for folder in voices:
        items += talk_items(rng, folder.name, [audio for _, audio in sounds([folder])])
    for voice in SYNTHETIC_VOICES:
        items += talk_items(rng, voice, list(spoken_lines(rng, voice)))
    noises = sounds(effects)
    items += [item("short", name, audio) for name, audio in noises if len(audio) < 4 * RATE]
    items += [item("short", f"tone-{number}", signal_tone(rng)) for number in range(120)]
    items += list(ambient_items(rng, items))
    items += [item("short", f"tone-beeps-{number}", beeps(rng)) for number in range(150)]
    effects = [audio for _, audio in noises if len(audio) > 2 * RATE]
    return [*items, *tape_items(rng, items, effects)], effects


def load(work, *folders):
    cache = work / "material.pickle"
    if not cache.exists():
        work.mkdir(parents=True, exist_ok=True)
        cache.write_bytes(pickle.dumps(build(*folders)))
    return Material(*pickle.loads(cache.read_bytes()))
