"""Draw the pictures of recognition.md with the engine, from generated music.

python -m docs.draw        # needs matplotlib
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from search.engine import parameters as p
from search.engine.clips import search_clip
from search.engine.explanation import explain
from search.engine.fingerprint import fingerprint
from search.engine.fingerprint.chroma import chroma_bits, pitch_classes
from search.engine.fingerprint.pairs import pair_up
from search.engine.fingerprint.peaks import bins_of, frames_of
from search.engine.memory import MemoryIndex
from search.engine.passes import AUTO
from search.engine.query import Query
from tests.audio import cut, music, with_noise

FOLDER = Path(__file__).with_name("images")
START_S, CLIP_S, SNR_DB = 21.0, 5, -4
ACCENT, MISSED = "#ffb454", "#ff5d73"


def figure(columns, height=3.0):
    return plt.subplots(1, columns, figsize=(10, height), layout="constrained", sharey=True)[1]


def save(name):
    plt.savefig(FOLDER / f"{name}.png", dpi=90)
    plt.close()


def spectrogram(axes, query, title):
    extent = (0, query.duration_s, p.LOW_BIN * p.BIN_HZ, p.HIGH_BIN * p.BIN_HZ)
    style = {"cmap": "bone", "vmin": query.level.max() - 6, "origin": "lower", "aspect": "auto"}
    axes.imshow(query.level.T, extent=extent, **style)
    axes.set(title=title, xlabel="seconds", ylabel="Hz", ylim=extent[2:])
    axes.set_xlim(extent[:2])
    axes.label_outer()


def draw_landmarks(clean):
    peaks = clean.peaks[clean.peaks["rank"] < p.HASHED_RANKS]
    seconds, hz = frames_of(peaks) * p.FRAME_S, bins_of(peaks) * p.BIN_HZ
    pairs = np.array(pair_up(peaks, p.PAIRS_PER_PEAK, 2 * p.HASHED_RANKS))
    pairs = pairs[:, pairs[0] % 6 == 0]
    panels = figure(3)
    for axes, title in zip(
        panels, ("Spectrogram", "Peaks", "One peak in six, paired"), strict=True
    ):
        spectrogram(axes, clean, title)
    panels[1].scatter(seconds, hz, 9, ACCENT)
    panels[2].plot(seconds[pairs], hz[pairs], ".-", color=ACCENT, linewidth=0.7, markersize=3)
    save("landmarks")


def draw_match(noisy, index):
    (match,) = search_clip([noisy.samples], index, AUTO).matches
    shown = explain(noisy, index, match)
    _, (left, right) = plt.subplots(1, 2, figsize=(10, 3), layout="constrained")
    counts, bin_s = shown["histogram"]["counts"], shown["histogram"]["bin_s"]
    left.vlines(np.arange(len(counts)) * bin_s, 0, counts, color="#116e66")
    left.set(title="Votes for each offset in the track", xlabel="seconds", ylabel="votes")
    spectrogram(right, noisy, "The track's peaks on the noisy clip")
    seconds, hz, confirmed = np.array(shown["peaks"]).T
    for kind, colour, marker, label in ((1, ACCENT, "o", "confirmed"), (0, MISSED, "x", "buried")):
        chosen = confirmed == kind
        right.scatter(seconds[chosen], hz[chosen], 12, colour, marker=marker, label=label)
    right.legend(loc="upper right")
    save("match")


def draw_chroma(track):
    def bits(samples):
        return chroma_bits(pitch_classes(Query(samples).magnitude))

    clean, other = cut(track, START_S, 15, p.SAMPLE_RATE), cut(track, 2, 15, p.SAMPLE_RATE)
    stored = bits(clean)
    panels = {
        "Chroma bits": stored,
        "Differing in a noisy copy": stored ^ bits(with_noise(clean, SNR_DB)),
        "Differing in another passage": stored ^ bits(other),
    }
    for axes, (title, words) in zip(figure(3, 2.0), panels.items(), strict=True):
        image = np.unpackbits(words.view(np.uint8)).reshape(-1, 32).T
        axes.imshow(image, cmap="binary", aspect="auto", extent=(0, 15, 0, 32))
        axes.set(title=title, xlabel="seconds", ylabel="bit")
        axes.label_outer()
    save("chroma")


if __name__ == "__main__":
    track = music(1, 60, p.SAMPLE_RATE)
    clip = cut(track, START_S, CLIP_S, p.SAMPLE_RATE)
    draw_landmarks(Query(clip))
    draw_match(Query(with_noise(clip, SNR_DB)), MemoryIndex({1: fingerprint([track])}))
    draw_chroma(track)
