"""Search with randomly damaged clips, and keep each clip with its right and wrong nominees.

A clip gives its true place, and the best places in other tracks: what a search would offer had the
clip come from outside the library. Other places in its own track, other pieces on its backing and
other takes of its words stand for relatives.
"""

import pickle
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine import passes
from search.engine.confirm.alignment import align, settle_speed
from search.engine.confirm.score import shortlist
from search.engine.memory import MemoryIndex
from search.engine.query import Query
from search.engine.types import Place
from tests.training import damage as harm
from tests.training.damage import RATE, excerpt, log_uniform, one_of

LATER_PASSES = [passes.SKETCH, passes.WARPED, passes.DRIFTED]
KIND_SHARES = {"music": 0.68, "talk": 0.16, "short": 0.16}
# These mixes are short sounds alone: their items have that word in their family's name.
SHORT_MIXES = {"words": "-word-", "tones": "tone-", "hiss": "tone-"}
# A mix's place here seeds its clips, so add a new one at the end.
MIXES = ("usual", "hard", "loudspeakers", "tapes", "words", "tones", "phrases", "bars", "hiss")
KIND_OF_MIX = {"loudspeakers": "music", "tapes": "tape", "phrases": "talk", "bars": "music"}
SECONDS_OF_MIX = {"tapes": (3, 12), "phrases": (1.2, 4), "bars": (0.7, 2.5)}
NO_DEADLINE = np.inf
EASY_SCORE, CHANCE_SCORE = 15, 3.5


class Clip(NamedTuple):
    audio: np.ndarray  # damaged
    clean: np.ndarray
    original: np.ndarray  # differs from `clean` if the clip is a relative of the place
    place: Place | None
    neighbour: int | None  # a track that fills the rest of the clip
    damage: set[str]


def random_warp(rng, seconds):
    """People seldom change the speed of a short sound."""
    if rng.random() > np.interp(seconds, [1, 8], [0.06, 0.35]):
        return 1, 1
    change, other = 1 + rng.uniform(-1, 1, 2) * rng.choice([0.12, 0.28], p=[0.75, 0.25])
    drift = 1 + rng.uniform(-0.012, 0.012)
    warps = [(change, change), (drift, drift), (change, 1), (1, change), (change, other)]
    return warps[rng.choice(5, p=[0.4, 0.25, 0.15, 0.15, 0.05])]


def relative(rng, sounds, item, audio, start):
    """The item's backing, alone or in another piece, or another take of its words. Or None."""
    if item.backing is not None:
        lead = excerpt(rng, one_of(rng, sounds.music), len(audio))[::-1]
        backing = item.backing[start : start + len(audio)]
        return harm.mix(backing, lead, rng.uniform(-6, 6)) if rng.random() < 0.7 else backing
    if item.kind == "talk" or "-word-" in item.family:
        tune = harm.wander(rng, len(audio), 2 + len(audio) // 1200) * log_uniform(rng, 0.01, 0.05)
        stress = 10 ** (harm.wander(rng, len(audio), 2 + len(audio) // 800) / 10)
        vowel = harm.filtered(audio, lambda hz: 5 * harm.wander(rng, len(hz), 12))
        return harm.at_speeds(vowel, 1 + tune + rng.normal(0, 0.01)) * stress
    return None


def make_clip(rng, sounds, by_kind, mix):
    hard = mix != "usual"
    kind = rng.choice(list(KIND_SHARES), p=list(KIND_SHARES.values()))
    kind = "short" if mix in SHORT_MIXES else KIND_OF_MIX.get(mix, kind)
    lengths_s = [(0.7, 2.5), (2.5, 6), (6, 12), (12, 40)]
    seconds = log_uniform(
        rng,
        *lengths_s[rng.choice(4, p=[0.15, 0.67, 0.17, 0.01] if hard else [0.17, 0.58, 0.2, 0.05])],
    )
    seconds = log_uniform(rng, *SECONDS_OF_MIX[mix]) if mix in SECONDS_OF_MIX else seconds
    if rng.random() < 0.02:
        audio = harm.not_music(rng, int(seconds * RATE)).astype(np.float32)
        return Clip(0.1 * audio / harm.rms(audio), audio, audio, None, None, set())
    item = sounds.items[source := one_of(rng, by_kind[mix if mix in SHORT_MIXES else kind])]
    size = len(item.audio) if kind == "short" else min(int(seconds * RATE), len(item.audio))
    start = rng.integers(len(item.audio) - size + 1)
    # A bell at another speed is another bell.
    tempo, pitch = (1, 1) if "tone-" in item.family else random_warp(rng, size / RATE)
    cut = (item.audio if item.performance is None else item.performance)[start : start + size]
    other = (
        relative(rng, sounds, item, cut, start)
        if rng.random() < (0.5 if mix == "words" else 0.35)
        else None
    )
    versions = [harm.warp(v, tempo, pitch) for v in ([cut] if other is None else [cut, other])]
    if len(versions[0]) < size / 2 or harm.rms(cut) < 0.005:
        return make_clip(rng, sounds, by_kind, mix)

    # A short sound, or a track's end, fills only part of a clip.
    before = after = 0
    neighbour, around = None, np.zeros(1, np.float32)
    if size < 8 * RATE and rng.random() < (0.7 if kind == "short" or mix == "phrases" else 0.2):
        before, after = (rng.random(2) * rng.choice([0, 1, 1.5, 4], 2) * RATE).astype(int)
        if rng.random() < 0.5:
            neighbour = one_of(rng, by_kind[one_of(rng, ["music", "talk"])])
            around = sounds.items[neighbour].audio
    ends = excerpt(rng, around, before), excerpt(rng, around, after)
    whole = [np.concatenate([ends[0], v, ends[1]]).astype(np.float32) for v in versions]
    wavers = size > 3 * RATE and rng.random() < 0.08
    waver = harm.wow if wavers else harm.unsteady if rng.random() < 0.4 else None
    audio, kinds = harm.damage(rng, waver(rng, whole[-1]) if waver else whole[-1], sounds, mix)
    middle = start + (len(audio) // p.HOP_SAMPLES * p.HOP_SAMPLES / 2 - before) * tempo
    place = Place(source, middle / p.HOP_SAMPLES, tempo, pitch)
    return Clip(audio, whole[-1], whole[0], place, neighbour, kinds)


class Examples:
    def __init__(self, sounds):
        self.sounds = sounds
        numbers = range(len(sounds.items))
        kinds = (*KIND_SHARES, "tape")
        self.by_kind = {k: [n for n in numbers if sounds.items[n].kind == k] for k in kinds}
        for mix, mark in SHORT_MIXES.items():
            self.by_kind[mix] = [n for n in numbers if mark in sounds.items[n].family]
        self.index = self.index_of(numbers)
        # Smaller libraries, from which the fit learns what a library's size does to chance.
        self.smaller = [self.index_of(numbers[n::step]) for step in (9, 80) for n in range(9)]

    def index_of(self, numbers):
        return MemoryIndex({n: self.sounds.items[n].fingerprint for n in numbers})

    def clip(self, rng, mix):
        """Most clips are easy, and teach little. A `hard` one is seldom easy."""
        while True:
            self.sounds.borrowed.clear()
            clip = make_clip(rng, self.sounds, self.by_kind, mix)
            query = Query(clip.audio)
            score = shortlist(query, self.index, [clip.place], 1)[0].score if clip.place else 0
            if mix != "hard" or score < EASY_SCORE or rng.random() < 0.5:
                return clip, query

    def of_one_clip(self, rng, mix):
        """Each nominee is its kind, its `likeness` and its place or harmony."""
        clip, query = self.clip(rng, mix)
        clean, place = Query(clip.clean), clip.place
        source = place and place.recording
        index = self.index if rng.random() < 0.75 else one_of(rng, self.smaller)
        true_score = self.score(Query(clip.original), place) if place else np.inf
        is_relative = clip.clean is not clip.original

        def likeness(place):
            """Its score over the true one, before the damage. Near 1, it is the same audio."""
            return self.score(clean, place) / max(true_score, 1)

        strangers, elsewhere = [], []
        for how in (passes.DENSE, LATER_PASSES[rng.choice(3, p=[0.6, 0.35, 0.05])]):
            places = how.nominate(query, index, NO_DEADLINE).places
            others = [each for each in places if each.recording not in (source, clip.neighbour)]
            best = {c.place.recording: c for c in shortlist(query, index, others, 4)[::-1]}
            strangers += sorted(best.values(), key=lambda candidate: -candidate.score)[:2]
            elsewhere += [
                at for at in places if at.recording == source and abs(at.middle - place.middle) > 15
            ]
        elsewhere = shortlist(query, index, elsewhere, 12)[::5]
        strangers = [c for c in strangers if not self.sounds.was_borrowed(c.place.recording)]
        strangers = [c for c in strangers if not self.is_tape_of(source, c.place.recording)]
        nominees = [
            ("stranger", likeness(c.place) if c.score > CHANCE_SCORE else 0, c.place)
            for c in strangers
        ]
        nominees += [("elsewhere", likeness(c.place), c.place) for c in elsewhere]
        if place:
            nominees += [
                ("relative", likeness(place), place) if is_relative else ("right", 1, place)
            ]
        harmonies = []
        if mix == "usual" and query.frames > 75 and clip.neighbour is None and not is_relative:
            for harmony in self.by_chroma(rng, query, index, place.tempo if place else 1):
                if self.sounds.was_borrowed(harmony.place.recording):
                    continue
                is_right = harmony.place.recording == source
                alike = likeness(harmony.place) if harmony.differing_share < 0.3 else 0
                harmonies.append(("right" if is_right else "stranger", alike, harmony))
        item = self.sounds.items[source] if place else None
        return {
            "kind": item.kind if item else "none",
            "family": item.family if item else str(rng.random()),
            "audio": clip.audio.astype(np.float16),
            "damage": clip.damage,
            "library_s": index.seconds(),
            "nominees": nominees,
            "harmonies": harmonies,
        }

    def is_tape_of(self, one, other):
        """A tape and its clean track are one performance, so neither is a wrong match."""
        items = [self.sounds.items[number] for number in (one, other) if number is not None]
        is_kin = len(items) == 2 and items[0].family == items[1].family
        return is_kin and any(item.kind == "tape" for item in items)

    def score(self, query, place):
        (candidate,) = shortlist(query, self.index, [place], 1)
        if query.duration_s > 8:
            candidate = max(candidate, settle_speed(query, candidate), key=lambda c: c.score)
        return align(query, candidate).score

    def by_chroma(self, rng, query, index, tempo):
        speeds = (1.0, *passes.CHROMA[1].speeds)
        nearest = min(speeds, key=lambda speed: abs(speed - tempo))
        tried = tuple({nearest, one_of(rng, speeds)})
        how = replace(passes.CHROMA[0], speeds=tried, nominees=3, alone=True)
        found = how.nominate(query, index, NO_DEADLINE).chroma_hits
        return [harmony._replace(stored=harmony.stored.copy()) for harmony in found]


def write(work, examples, mix, seed, count):
    """Into a file that appears only when it is whole, so that a stopped run can go on."""
    path = work / f"examples-{mix}-{seed}.pickle"
    if not path.exists():
        rngs = (np.random.default_rng([seed, MIXES.index(mix), n]) for n in range(count))
        data = pickle.dumps([examples.of_one_clip(rng, mix) for rng in rngs])
        path.with_suffix(".part").write_bytes(data)
        path.with_suffix(".part").rename(path)
    return path
