#!/usr/bin/env python3
"""Make right and wrong candidates for train_judge.py, from randomly degraded clips.

    judge_examples.py WORK --corpora CORPUS... --voices FOLDER... [--seed N] [--count N]

Each clip gives its true place, and the best places that the search finds in every other track:
what it would offer had the clip come from outside the library. Other places in its own track
stand for music with the same beat and instruments. Only CORPUS/library is used.
"""

import argparse
import pickle
import time
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
from degrade import RATE, degrade, excerpt, not_music, warp, wow

from library.media.decode import decode
from search.engine import parameters as p
from search.engine import passes
from search.engine.confirm.alignment import align, settle_speed, spans
from search.engine.confirm.features import chroma_features, peak_features
from search.engine.confirm.score import shortlist
from search.engine.fingerprint import fingerprint
from search.engine.memory import MemoryIndex
from search.engine.query import Query
from search.engine.types import Place
from tests.audio import music

SYNTHETIC_TRACKS = 12
HELD_OUT_EVERY = 6
LATER_PASSES = [passes.SketchScan(), passes.WARPED, passes.SPEEDS_DENSE, passes.TWICE_WARPED]


def is_held_out(name):
    return zlib.crc32(name.encode()) % HELD_OUT_EVERY == 0


def cached_audio(cache, files):
    if not cache.exists():
        cache.parent.mkdir(parents=True, exist_ok=True)
        audio = np.concatenate([block for file in files for block in decode(file, RATE)])
        (audio.clip(-1, 1) * 32767).astype("<i2").tofile(cache)
    return np.memmap(cache, "<i2", "r")


def load_tracks(work, corpora):
    """Names, audio and fingerprints, in one order."""
    audio = {
        file.name: cached_audio(work / corpus.name / "library" / f"{file.name}.raw", [file])
        for corpus in corpora
        for file in sorted((corpus / "library").iterdir())
    }
    cache = work / "fingerprints.pickle"
    prints = pickle.loads(cache.read_bytes()) if cache.exists() else {}
    audio |= {f"synthetic-{n}": 32767 * music(9000 + n, 90, RATE) for n in range(SYNTHETIC_TRACKS)}
    if missing := audio.keys() - prints.keys():
        prints |= {name: fingerprint([audio[name] / np.float32(32768)]) for name in missing}
        cache.write_bytes(pickle.dumps(prints))
    return list(audio), list(audio.values()), [prints[name] for name in audio]


def random_warp(rng):
    change, other = 1 + rng.uniform(-0.12, 0.12, 2)
    drift = 1 + rng.uniform(-0.012, 0.012)
    warps = [(1, 1), (change, change), (drift, drift), (change, 1), (1, change), (change, other)]
    return warps[rng.choice(len(warps), p=[0.66, 0.16, 0.08, 0.04, 0.04, 0.02])]


def make_clip(rng, tracks, voices):
    """Damaged and clean, its true place, the other track in it, and the true one's frames."""
    seconds = np.exp(
        rng.uniform(*np.log([(0.7, 12), (2.5, 12), (12, 50)][rng.choice(3, p=[0.5, 0.42, 0.08])]))
    )
    size, source, other = int(seconds * RATE), *rng.integers(len(tracks), size=2).tolist()
    if rng.random() < 0.04:
        return Query(not_music(rng, voices, size).astype(np.float32) / 100), *[None] * 4
    tempo, pitch = random_warp(rng)
    start = rng.integers(len(tracks[source]) - size)
    audio = warp(tracks[source][start : start + size] / np.float32(32768), tempo, pitch).copy()
    if len(audio) < size / 2 or audio.std() < 0.004:
        return make_clip(rng, tracks, voices)
    filled = None
    if seconds > 3 and rng.random() < 0.15:
        length = int(rng.uniform(1.5 * RATE, 0.8 * len(audio)))
        first = rng.choice([0, len(audio) - length, rng.integers(len(audio) - length)])
        around = excerpt(rng, tracks[other], len(audio)) / np.float32(32768)
        around[first : first + length] = audio[first : first + length]
        audio, filled = around, np.array([first, first + length]) / p.HOP_SAMPLES
    elif seconds > 8 and rng.random() < 0.2:
        audio = wow(rng, audio)
    query = Query(degrade(rng, audio, voices, tracks[rng.integers(len(tracks))]))
    place = Place(source, start / p.HOP_SAMPLES + query.middle * tempo, tempo, pitch)
    return query, Query(audio.astype(np.float32)), place, None if filled is None else other, filled


class Examples:
    def __init__(self, tracks, prints, voices):
        self.tracks, self.voices = tracks, voices
        self.index = MemoryIndex(dict(enumerate(prints)))

    def of_one_clip(self, rng):
        """Each example is its kind, its `likeness` and its features."""
        query, clean, place, other, filled = make_clip(rng, self.tracks, self.voices)
        source = place and place.recording
        true = shortlist(query, self.index, [place], 1)[0] if place else None
        true_score = align(clean, true).score if true else None

        def likeness(place):
            """Its score over the true one, before the damage. Near 1, it is the same audio."""
            if not true:
                return 0
            (candidate,) = shortlist(clean, self.index, [place], 1)
            starts = (candidate, settle_speed(clean, candidate))
            return max(align(clean, each).score for each in starts) / max(true_score, 1)

        strangers, elsewhere = [], []
        for how in (passes.DENSE, LATER_PASSES[rng.choice(4, p=[0.4, 0.4, 0.1, 0.1])]):
            places, _ = passes.nominate(query, self.index, how, time.monotonic() + 60)
            others = [each for each in places if each.recording not in (source, other)]
            best = {c.place.recording: c for c in shortlist(query, self.index, others, 4)[::-1]}
            strangers += sorted(best.values(), key=lambda candidate: -candidate.score)[:2]
            elsewhere += [
                each
                for each in places
                if each.recording == source and abs(each.middle - place.middle) > 15
            ]
        elsewhere = shortlist(query, self.index, elsewhere, 12)[::4] if filled is None else []
        peaks = []
        for kind, candidates in (("stranger", strangers), ("elsewhere", elsewhere)):
            for candidate in candidates:
                aligned = align(query, candidate)
                alike = likeness(aligned.place) if aligned.score > 4 else 0
                peaks += [(kind, alike, features) for features in judged(query, aligned)]
        # A true place that scores below the strangers would never reach the judge.
        if true and true.score > min((c.score for c in strangers), default=3):
            if filled is not None and rng.random() < 0.5:  # a jingle, or a track's end
                frames = (filled - query.middle) * place.tempo + place.middle
                first, last = true.peaks["tick"].searchsorted(frames * p.TICKS_PER_FRAME)
                true = true._replace(peaks=true.peaks[first:last])
            found = judged(query, align(query, true))
            peaks += [("right", 1, each) for each in (found if filled is None else found[-1:])]
        chroma = []
        if filled is None and query.frames > 75:
            for nominee in self.by_chroma(rng, query, place.tempo if place else 1):
                features = chroma_features(nominee.clip, nominee.stored, nominee.place.tempo)
                if nominee.place.recording == source:
                    chroma.append(("right", 1, features))
                else:
                    alike = likeness(nominee.place) if nominee.differing_share < 0.3 else 0
                    chroma.append(("stranger", alike, features))
        return {"source": source, "seconds": query.duration_s, "peaks": peaks, "chroma": chroma}

    def by_chroma(self, rng, query, tempo):
        speeds = (1.0, *passes.CHROMA[1].speeds)
        nearest = min(speeds, key=lambda speed: abs(speed - tempo))
        tried = tuple({nearest, speeds[rng.integers(len(speeds))]})
        how = replace(passes.CHROMA[0], speeds=tried, nominees=3)
        return passes.nominate_by_chroma(query, self.index, how, time.monotonic() + 60)[0]


def judged(query, candidate):
    found = (
        peak_features(query, candidate, span) for span in dict.fromkeys(spans(query, candidate))
    )
    return [(f.peaks.astype(np.float16), f.overall) for f in found if f]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path)
    parser.add_argument("--corpora", type=Path, nargs="+", required=True)
    parser.add_argument("--voices", type=Path, nargs="+", required=True)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--count", type=int, default=5000)
    args = parser.parse_args()
    names, tracks, prints = load_tracks(args.work, args.corpora)
    voices = [
        cached_audio(args.work / f"voice-{n}.raw", sorted(folder.glob("*.*"))[:140])
        for n, folder in enumerate(args.voices)
    ]
    examples = Examples(tracks, prints, voices)
    with (args.work / f"examples-{args.seed}.pickle").open("wb") as out:
        for number in range(args.count):
            example = examples.of_one_clip(np.random.default_rng([args.seed, number]))
            name = "none" if example["source"] is None else names[example["source"]]
            pickle.dump(example | {"source": name}, out)
