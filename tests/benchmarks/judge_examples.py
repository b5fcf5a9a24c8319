#!/usr/bin/env python3
"""Make right and wrong candidates for train_judge.py, from randomly degraded clips.

    judge_examples.py WORK --corpora CORPUS... --voices FOLDER... [--seed N] [--count N]

Each clip gives its true place, and the best places that the search finds in every other track:
what it would offer had the clip come from outside the library. Only CORPUS/library is used.
"""

import argparse
import pickle
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from degrade import RATE, degrade, excerpt, not_music, warp, wow

from library.media.decode import decode
from search.engine import parameters as p
from search.engine import passes
from search.engine.alignment import align, settle_speed, spans
from search.engine.confirm import shortlist
from search.engine.features import chroma_features, peak_features
from search.engine.fingerprint import fingerprint
from search.engine.memory import MemoryIndex
from search.engine.query import Query
from search.engine.votes import Place
from tests.audio import music

SYNTHETIC_TRACKS = 12
SAME_AUDIO_SHARE = 0.5  # of the true track's score, on the clip before its damage
LATER_PASSES = [passes.SketchScan(), passes.WARPED, passes.SPEEDS_DENSE, passes.TWICE_WARPED]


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
        rng.uniform(*np.log([(0.7, 12), (2.5, 12), (12, 50)][rng.choice(3, p=[0.45, 0.43, 0.12])]))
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
        query, clean, place, other, filled = make_clip(rng, self.tracks, self.voices)
        hidden = {place and place.recording, other}
        true = shortlist(query, self.index, [place], 1)[0] if place else None
        wrong = []
        for how in (passes.DENSE, LATER_PASSES[rng.choice(4, p=[0.5, 0.3, 0.1, 0.1])]):
            places, _ = passes.nominate(query, self.index, how, time.monotonic() + 60)
            places = [each for each in places if each.recording not in hidden]
            best = {c.place.recording: c for c in shortlist(query, self.index, places, 4)[::-1]}
            wrong += sorted(best.values(), key=lambda candidate: -candidate.score)[:2]
        wrong = [c for c in wrong if not self.same_audio(clean, true, align(query, c).place)]
        peaks = [(0, f) for candidate in wrong for f in judged(query, candidate)]
        # A true place that scores below the strangers would never reach the judge.
        if true and true.score > min((c.score for c in wrong), default=3):
            if filled is not None and rng.random() < 0.5:  # a jingle, or a track's end
                frames = (filled - query.middle) * place.tempo + place.middle
                first, last = true.peaks["tick"].searchsorted(frames * p.TICKS_PER_FRAME)
                true = true._replace(peaks=true.peaks[first:last])
            found = judged(query, true)
            peaks += [(1, f) for f in (found if filled is None else found[-1:])]
        chroma = []
        if filled is None and query.frames > 75:
            chroma = self.by_chroma(rng, query, clean, true)
        source = place and place.recording
        return {"source": source, "seconds": query.duration_s, "peaks": peaks, "chroma": chroma}

    def by_chroma(self, rng, query, clean, true):
        speeds = (1.0, *passes.CHROMA[1].speeds)
        nearest = min(speeds, key=lambda speed: abs(speed - (true.place.tempo if true else 1)))
        how = replace(passes.CHROMA[0], speeds=tuple({nearest, speeds[rng.integers(len(speeds))]}))
        examples = []
        for nominee in passes.nominate_by_chroma(query, self.index, how, time.monotonic() + 60)[0]:
            is_right = bool(true) and nominee.place.recording == true.place.recording
            if is_right or not self.same_audio(clean, true, nominee.place):
                features = chroma_features(nominee.clip, nominee.stored, nominee.place.tempo)
                examples.append((int(is_right), features))
        return examples

    def same_audio(self, clean, true, place):
        """Some library tracks are edits or speed-ups of others, and neither is then wrong."""
        if not true:
            return False
        (other,) = shortlist(clean, self.index, [place], 1)
        score = max(align(clean, each).score for each in (other, settle_speed(clean, other)))
        return score > SAME_AUDIO_SHARE * align(clean, true).score


def judged(query, candidate):
    candidate = align(query, candidate)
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
