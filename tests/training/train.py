"""Fit the judge to the examples in WORK, and write its weights. Needs PyTorch.

    python -m tests.training.train WORK [--leave-out]

One family of tracks in five is held out. Its clips only set the scale and zero of the log odds, and
give the figures that are printed. --leave-out writes nothing: it fits again without each kind of
damage, and prints what is lost on that kind.
"""

import argparse
import multiprocessing
import pickle
import zlib
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from search.engine import judge
from search.engine.judge.chroma_features import with_peaks
from tests.training import labelled
from tests.training.damage import KINDS
from tests.training.networks import ChromaJudge, Panel, PeakJudge, library_sizes

BATCH = 128
EPOCHS = 10
MEMBERS = 3
HELD_OUT_EVERY = 5
# Relatives are far commoner in the examples than in a library.
WEIGHTS = {"right": 1.0, "stranger": 1.0, "take": 1.0, "relative": 0.05}
NATURAL = ("right", "stranger")
# A true place that scores below this is seldom nominated.
NOMINATED_SCORE = 2.5
# Telephone prompts are spliced from the same recorded words, so such a part is no wrong match.
SAME_WORDS_SCORE = 12
# Most examples soon teach nothing. One in so many of those stands in for the rest.
EASY_LOG_ODDS, EASY_EVERY = 5, 8.0
ABSENT, GOOD_STRANGER = -30.0, 0.0
REPORTED = float(np.log(judge.POSSIBLE / (1 - judge.POSSIBLE)))
FORKED = []  # what the fitting processes inherit: it is too large to send them


def is_held_out(clip):
    return zlib.crc32(clip["family"].encode()) % HELD_OUT_EVERY == 0


def in_batches(function, nominees):
    with torch.no_grad():
        starts = range(0, len(nominees), 4 * BATCH)
        return torch.cat([function(nominees[at : at + 4 * BATCH]) for at in starts])


def fit(model, nominees, epochs=EPOCHS, rate=0.008, decay=0.3):
    labels = torch.tensor([float(each.label == "right") for each in nominees])
    weights = torch.tensor([WEIGHTS[each.label] for each in nominees])
    rng, stands_for = (
        np.random.default_rng(int(torch.randint(2**30, ()))),
        torch.ones(len(nominees)),
    )
    matrices, others = ([w for w in model.parameters() if (w.ndim == 2) == m] for m in (1, 0))
    groups = [{"params": matrices, "weight_decay": decay}, {"params": others, "weight_decay": 0}]
    optimiser = torch.optim.AdamW(groups)
    for epoch in range(epochs):
        for group in optimiser.param_groups:
            group["lr"] = rate * (1 + np.cos(np.pi * epoch / epochs)) / 2
        if epoch % 4 == 1:
            is_easy = in_batches(model, nominees) * (2 * labels - 1) > EASY_LOG_ODDS
            stands_for = torch.where(is_easy, EASY_EVERY, 1.0)
        chosen = np.flatnonzero(rng.random(len(nominees)) < 1 / stands_for.numpy())
        for batch in np.array_split(rng.permutation(chosen), len(chosen) // BATCH):
            guesses = model([nominees[n] for n in batch])
            optimiser.zero_grad()
            cross_entropy(guesses, labels[batch], (weights * stands_for)[batch]).backward()
            nn.utils.clip_grad_norm_(model.parameters(), 1)
            optimiser.step()
    return model


class Searches:
    """Each clip as if it were searched twice: with its track in the library, and without."""

    def __init__(self, model, clips):
        self.model, self.count = model, len(clips)
        found = [(n, e) for n, clip in enumerate(clips) for e in clip if e.label in NATURAL]
        self.nominees = [each for _, each in found]
        self.searches = torch.tensor([2 * n + (each.label == "right") for n, each in found])
        self.raw = in_batches(model.raw, self.nominees)

    def best(self):
        """Shape (clips, 2): the log odds of the best stranger, and of the right track."""
        odds = self.model.calibrated(self.raw, self.nominees)
        best = torch.full((2 * self.count,), ABSENT)
        return best.scatter_reduce(0, self.searches, odds, "amax").view(-1, 2)

    def measure_per_try(self):
        """Strangers that look good grow with the library as size ** per_try."""
        self.model.per_try.zero_()
        is_good = (self.best()[:, 0] > GOOD_STRANGER).numpy()
        sizes = np.zeros(self.count)
        sizes[self.searches.numpy() // 2] = library_sizes(self.nominees).numpy()
        powers = np.linspace(0, 1, 101)
        expected = [np.average(sizes, weights=np.exp(power * sizes)) for power in powers]
        self.model.per_try.fill_(np.interp(sizes[is_good].mean(), expected, powers))

    def calibrate(self):
        self.measure_per_try()
        lines = self.model.lines.requires_grad_()
        optimiser = torch.optim.LBFGS([lines], max_iter=60, line_search_fn="strong_wolfe")

        def loss():
            optimiser.zero_grad()
            best = self.best()
            labels = torch.tensor([0.0, 1]).expand_as(best)
            (value := cross_entropy(best[best > ABSENT], labels[best > ABSENT])).backward()
            return value

        optimiser.step(loss)
        lines.requires_grad_(False)

    def shares(self, among=slice(None)):
        """Of right tracks, and of searches without them, the shares that would be reported."""
        strangers, right = self.best().detach()[among].T
        return float((right[right > ABSENT] > REPORTED).float().mean()), float(
            (strangers > REPORTED).float().mean()
        )


def fit_member(seed):
    judge_class, nominees, options = FORKED
    torch.manual_seed(seed)
    return pickle.dumps(fit(judge_class(nominees[0]), nominees, **options))


def fitted(judge_class, training, held_out, members=MEMBERS, **options):
    FORKED[:] = judge_class, [each for clip in training for each in clip], options
    with multiprocessing.get_context("fork").Pool(members) as pool:
        model = Panel([pickle.loads(each) for each in pool.map(fit_member, range(members))])
    searches = Searches(model, held_out)
    searches.calibrate()
    return model, searches


def by_peaks(clips):
    def is_usable(clip, each):
        score = labelled.best_score(each.spans)
        if each.label == "right":
            return score > NOMINATED_SCORE
        return clip["kind"] != "talk" or len(each.spans) == 1 or score < SAME_WORDS_SCORE

    return [[each for each in clip["peaks"] if is_usable(clip, each)] for clip in clips]


def by_chroma(clips, peak_judge):
    """Each clip with chroma alone, and again with what the peaks say, where they were asked."""
    clips = [clip["chroma"] for clip in clips if clip["chroma"]]
    asked = [[each for each in clip if each.spans] for clip in clips]
    said = iter(in_batches(peak_judge, [each for clip in asked for each in clip]).tolist())
    alone = [[e._replace(chroma=with_peaks(e.chroma, None)) for e in clip] for clip in clips]
    helped = [[e._replace(chroma=with_peaks(e.chroma, next(said))) for e in clip] for clip in asked]
    return alone + [clip for clip in helped if clip]


def write_weights(training, held_out):
    peaks, searches = fitted(PeakJudge, by_peaks(training), by_peaks(held_out))
    print(f"per try: {peaks.per_try:.2f}")
    print("peaks: {:.1%} of clips and {:.1%} of outsiders reported".format(*searches.shares()))
    examples = (by_chroma(clips, peaks) for clips in (training, held_out))
    chroma, searches = fitted(ChromaJudge, *examples, epochs=3 * EPOCHS)
    print("chroma: {:.1%} of clips and {:.1%} of outsiders reported".format(*searches.shares()))
    named = {f"chroma_{name}": values for name, values in chroma.arrays().items()}
    np.savez(judge.WEIGHTS_FILE, **peaks.arrays(), **named)


def leave_out(training, held_out):
    """The judge without a kind is calibrated without it too. One member is enough to compare."""
    _, with_all = fitted(PeakJudge, by_peaks(training), by_peaks(held_out), members=1)
    print("| kind | clips | found, seen | found, never seen | outsiders, seen | never seen |")
    for kind in KINDS:
        without = ([c for c in clips if kind not in c["damage"]] for clips in (training, held_out))
        model, _ = fitted(PeakJudge, *map(by_peaks, without), members=1)
        has_it = torch.tensor([kind in clip["damage"] for clip in held_out])
        seen, unseen = with_all.shares(has_it), Searches(model, by_peaks(held_out)).shares(has_it)
        shares = (f"{share:.1%}" for pair in zip(seen, unseen, strict=True) for share in pair)
        print(f"| {kind} | {has_it.sum()} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path)
    parser.add_argument("--leave-out", action="store_true")
    args = parser.parse_args()
    torch.set_num_threads(1)
    clips = list(labelled.clips(args.work))
    parts = [c for c in clips if not is_held_out(c)], [c for c in clips if is_held_out(c)]
    (leave_out if args.leave_out else write_weights)(*parts)
