#!/usr/bin/env python3
"""Fit the judge to the examples of judge_examples.py, and write its weights. Needs PyTorch.

    train_judge.py WORK [--epochs N]

One track in six is held out. Its clips only set the scale and zero of the log odds, and give the
figures that are printed.
"""

import argparse
import pickle
from pathlib import Path

import numpy as np
import torch
from judge_examples import is_held_out
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from search.engine.confirm.judge import WEIGHTS_FILE

BATCH = 192
# A place this like the true one is a repeat, an edit or a twin: neither right nor wrong.
SAME_AUDIO = 0.7


def network(inputs, hidden, outputs):
    middle = (nn.ReLU(), nn.Linear(hidden, 32), nn.ReLU())
    return nn.Sequential(nn.Linear(inputs, hidden), *middle, nn.Linear(32, outputs))


class PeakJudge(nn.Module):
    """The same sums as `judge.peak_log_odds`, for a batch."""

    def __init__(self, example):
        super().__init__()
        each, overall = example
        self.peak = network(each.shape[1], 48, 16)
        self.landmark = network(2 * 16 + len(overall), 48, 1)
        self.last = self.landmark[-1]

    def forward(self, batch):
        counts = torch.tensor([len(each) for each, _ in batch])
        peaks = torch.from_numpy(np.concatenate([each for each, _ in batch])).float()
        hidden = self.peak[:-1](peaks)
        pooled = self.peak[-1](torch.segment_reduce(hidden, "mean", lengths=counts))
        overall = torch.from_numpy(np.stack([overall for _, overall in batch]))
        scaled = pooled * (counts[:, None] / 100).sqrt()
        return self.landmark(torch.cat([pooled, scaled, overall], 1))[:, 0]


class ChromaJudge(nn.Module):
    def __init__(self, example):
        super().__init__()
        self.chroma = network(len(example), 24, 1)
        self.last = self.chroma[-1]

    def forward(self, batch):
        return self.chroma(torch.from_numpy(np.stack(batch)))[:, 0]


def read_clips(work):
    for path in sorted(work.glob("examples-*.pickle")):
        with path.open("rb") as file:
            while file.peek(1):
                yield pickle.load(file)


def labelled(examples, kinds):
    """1 for right and 0 for wrong, each with its features."""
    return [
        (int(kind == "right"), features)
        for kind, likeness, features in examples
        if kind == "right" or (kind in kinds and likeness < SAME_AUDIO)
    ]


def log_odds(model, features):
    with torch.no_grad():
        batches = (features[at : at + BATCH] for at in range(0, len(features), BATCH))
        return torch.cat([model(batch) for batch in batches])


def fit(model, examples, epochs):
    labels = torch.tensor([float(label) for label, _ in examples])
    features, chosen = [each for _, each in examples], np.arange(len(examples))
    rng, rate = np.random.default_rng(0), 0.006
    optimiser = torch.optim.AdamW(model.parameters(), rate, weight_decay=0.05)
    weights = torch.ones(len(examples))
    for epoch in range(epochs):
        optimiser.param_groups[0]["lr"] = rate * (1 + np.cos(np.pi * epoch / epochs)) / 2
        if epoch % 4 == 2:
            # Most examples soon teach nothing. A fifth of those stand in for all of them.
            is_easy = log_odds(model, features) * (2 * labels - 1) > 6
            weights = torch.where(is_easy, 5.0, 1.0)
        chosen = np.flatnonzero(rng.random(len(examples)) < 1 / weights.numpy())
        for batch in np.array_split(rng.permutation(chosen), len(chosen) // BATCH):
            guesses = model([features[n] for n in batch])
            optimiser.zero_grad()
            cross_entropy(guesses, labels[batch], weights[batch]).backward()
            nn.utils.clip_grad_norm_(model.parameters(), 1)
            optimiser.step()


def calibrate(model, clips):
    """Fit the odds as if every clip were searched twice: with its track, and without."""
    right, wrong = [], []
    for examples in filter(None, clips):
        odds = log_odds(model, [features for _, features in examples]).numpy()
        is_right = np.array([label for label, _ in examples], bool)
        right.append(odds[is_right].max(initial=-30))
        wrong.append(odds[~is_right].max(initial=-30))
    for share in (0.02, 0.01, 0.005):
        cut = np.quantile(wrong, 1 - share)
        print(f"  {share:.1%} of strangers pass {cut:.2f}, and {np.mean(right > cut):.1%} of clips")
    odds = torch.tensor(np.r_[right, wrong]).float()
    labels = torch.tensor([1.0] * len(right) + [0.0] * len(wrong))
    odds, labels = odds[odds > -30], labels[odds > -30]
    line = torch.tensor([1.0, 0.0], requires_grad=True)
    optimiser = torch.optim.Adam([line], 0.02)
    for _ in range(600):
        optimiser.zero_grad()
        cross_entropy(odds * line[0] + line[1], labels).backward()
        optimiser.step()
    print(f"  scaled by {line[0]:.2f} and shifted by {line[1]:.2f}")
    with torch.no_grad():
        model.last.weight *= line[0]
        model.last.bias.mul_(line[0]).add_(line[1])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path)
    parser.add_argument("--epochs", type=int, default=30)
    args = parser.parse_args()
    torch.manual_seed(0)
    training, held_out, weights = [], [], {}
    for clip in read_clips(args.work):
        (held_out if is_held_out(clip["source"]) else training).append(clip)
    for kind, judge in (("peaks", PeakJudge), ("chroma", ChromaJudge)):
        examples = labelled((each for c in training for each in c[kind]), ("stranger", "elsewhere"))
        print(f"{kind}: {len(examples)} examples from {len(training)} clips")
        model = judge(examples[0][1])
        fit(model, examples, args.epochs)
        calibrate(model, [labelled(clip[kind], ("stranger",)) for clip in held_out])
        weights |= {name: values.numpy() for name, values in model.state_dict().items()}
    np.savez(
        WEIGHTS_FILE, **{name: w for name, w in weights.items() if not name.startswith("last")}
    )
