"""Fit the judge to labelled clips, and write its weights.

One family of tracks in five is held out. Its clips only set the scale and zero of the log odds, and
give the figures that are printed.
"""

import zlib

import numpy as np
import torch
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from search.engine import judge
from search.engine.confirm.alignment import CLEAR_SCORE
from search.engine.judge.chroma_features import with_peaks
from search.engine.judge.feature_names import BY_GROUP
from search.engine.judge.networks import WEIGHTS_FILE
from search.engine.matches import DOUBTED_SHARE
from tests.training import labelled, saved_outputs
from tests.training.damage import KINDS
from tests.training.material import SYNTHETIC_VOICES
from tests.training.networks import UNLIKE, AudioJudge, ChromaJudge, Panel, PeakJudge

BATCH = 128
MEMBERS = 3
HELD_OUT_EVERY = 5
# Relatives are far commoner in the examples than in a library.
WEIGHTS = {"right": 1.0, "stranger": 1.0, "take": 1.0, "relative": 0.2}
# A tape lacks many of its performance's peaks. At full weight, tapes teach that relatives may too.
TAPE_WEIGHT = 0.3
# Generated sounds resemble each other far more than those of a library do.
GENERATED, GENERATED_WEIGHT = ("tone-", *SYNTHETIC_VOICES), 0.2
NATURAL = ("right", "stranger")
# A true place that scores below this is seldom nominated.
NOMINATED_SCORE = 2.5
# Telephone prompts are spliced from the same recorded words, so such a part is no wrong match.
SAME_WORDS_SCORE = 12
BACKGROUND_SOUND = 0.5
# A search would not try a true place behind more strangers, nor find a fainter one's warp.
MOST_AHEAD, WARPED_SCORE = 1, 6
# Most examples soon teach nothing. One in so many of those stands in for the rest.
EASY_LOG_ODDS, EASY_EVERY = 5, 8.0
ABSENT = -30.0
REPORTED = float(np.log(judge.POSSIBLE / (1 - judge.POSSIBLE)))
# Less decay fits these examples better, but takes an unfamiliar, monotonous voice for a melody.
PEAK_FIT = {"epochs": 14, "decay": 0.15}
AUDIO_FIT = {"epochs": 24, "rate": 0.006}
CHROMA_FIT = {"epochs": 30}
# A search compares the audio of several places, so chance has more tries than in the examples.
AUDIO_CHANCE_WEIGHT = 2.0


def is_held_out(clip):
    return zlib.crc32(clip["family"].encode()) % HELD_OUT_EVERY == 0


def in_batches(function, nominees):
    with torch.no_grad():
        starts = range(0, len(nominees), 4 * BATCH)
        return torch.cat([function(nominees[at : at + 4 * BATCH]) for at in starts])


def fit(model, nominees, epochs, rate=0.008, decay=0.3):
    labels = torch.tensor([float(each.label == "right") for each in nominees])
    importance = torch.tensor([WEIGHTS[each.label] * each.stands_for for each in nominees])
    rng, stands_for = (
        np.random.default_rng(int(torch.randint(2**30, ()))),
        torch.ones(len(nominees)),
    )
    named = list(model.named_parameters())
    matrices, others = ([w for n, w in named if n.endswith("weight") == m] for m in (True, False))
    groups = [{"params": matrices, "weight_decay": decay}, {"params": others, "weight_decay": 0}]
    optimiser = torch.optim.AdamW(groups)
    for epoch in range(epochs):
        for group in optimiser.param_groups:
            group["lr"] = rate * (1 + np.cos(np.pi * epoch / epochs)) / 2
        if epoch % 4 == 1:
            is_easy = in_batches(model.in_fitting, nominees) * (2 * labels - 1) > EASY_LOG_ODDS
            stands_for = torch.where(is_easy, EASY_EVERY, 1.0)
        chosen = np.flatnonzero(rng.random(len(nominees)) < 1 / stands_for.numpy())
        for batch in np.array_split(rng.permutation(chosen), max(len(chosen) // BATCH, 1)):
            guesses = model.in_fitting([nominees[n] for n in batch])
            optimiser.zero_grad()
            cross_entropy(guesses, labels[batch], (importance * stands_for)[batch]).backward()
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

    def calibrate(self):
        lines = self.model.lines.requires_grad_()
        optimiser = torch.optim.LBFGS([lines], max_iter=60, line_search_fn="strong_wolfe")

        def loss():
            optimiser.zero_grad()
            best = self.best()
            labels = torch.tensor([0.0, 1]).expand_as(best)
            (value := cross_entropy(best, labels, (best > ABSENT).float())).backward()
            return value

        optimiser.step(loss)
        lines.requires_grad_(False)

    def shares(self, among=slice(None)):
        """Of right tracks, and of searches without them, the shares that would be reported."""
        strangers, right = self.best().detach()[among].T
        return float((right[right > ABSENT] > REPORTED).float().mean()), float(
            (strangers > REPORTED).float().mean()
        )


def fitted(judge_class, training, held_out, members=MEMBERS, **options):
    nominees, panel = [each for clip in training for each in clip], []
    for member in range(members):
        torch.manual_seed(member)
        panel.append(fit(judge_class(nominees[0]), nominees, **options))
    model = Panel(panel)
    searches = Searches(model, held_out)
    searches.calibrate()
    found, false = searches.shares()
    print(f"{judge_class.__name__} reports {found:.1%} of clips and {false:.1%} of outsiders")
    return model, searches


def is_usable(clip, each):
    score = labelled.best_score(each.spans)
    if each.label == "right":
        return score > NOMINATED_SCORE
    return clip["kind"] != "talk" or len(each.spans) == 1 or score < SAME_WORDS_SCORE


def by_peaks(clips):
    def is_clear(each):
        return each.label in ("right", "take") or each.likeness < labelled.SAME_AUDIO

    def weight(clip, each):
        if clip["family"].startswith(GENERATED) and each.label in ("stranger", "relative"):
            return GENERATED_WEIGHT
        return TAPE_WEIGHT if clip["kind"] == "tape" else 1

    def judged(clip):
        """A search does not judge a faint place that scores clearly less than a stranger."""
        usable = [each for each in clip["peaks"] if is_usable(clip, each) and is_clear(each)]
        scores = (labelled.best_score(each.spans) for each in usable if each.label == "stranger")
        least = min(DOUBTED_SHARE * max(scores, default=0), CLEAR_SCORE)
        return [e for e in usable if e.label != "right" or labelled.best_score(e.spans) >= least]

    return [[e._replace(stands_for=weight(clip, e)) for e in judged(clip)] for clip in clips]


def by_audio(clips, peak_judge):
    """The nominees whose audio was compared, each with what this judge of peaks says of it."""

    def is_clear(each):
        """A stranger that is unlike the clip's source, and yet surely heard, is its background."""
        is_unlike = each.label == "stranger" and each.likeness < UNLIKE
        return not (is_unlike and each.audio["early sound"] > BACKGROUND_SOUND)

    clips = [
        [e for e in clip["peaks"] if e.audio and is_usable(clip, e) and is_clear(e)]
        for clip in clips
    ]
    nominees = [each for clip in clips for each in clip]
    said = iter(in_batches(lambda some: peak_judge.questions(peak_judge.raw(some), some), nominees))

    def told(each):
        verdict = judge.Verdict(*next(said).tolist())
        penalty = float(peak_judge.per_try) * judge.library_size(each.library_s)
        inputs = judge.audio_inputs(each.audio, verdict, penalty)
        if each.label == "stranger":  # One that shares the clip's sound is a relative in effect.
            weight = AUDIO_CHANCE_WEIGHT if each.likeness < UNLIKE else WEIGHTS["relative"]
            each = each._replace(stands_for=weight)
        return each._replace(audio=inputs, by_peaks=verdict, audio_row=np.array([*inputs.values()]))

    def is_reached(each, clip):
        if each.label != "right":
            return True
        odds = [other.by_peaks.not_chance for other in clip if other.label == "stranger"]
        is_warped = each.audio["has another speed"] or not each.audio["keeps phase"]
        is_ahead = sum(other > each.by_peaks.not_chance for other in odds) <= MOST_AHEAD
        return is_ahead and not (is_warped and labelled.best_score(each.spans) < WARPED_SCORE)

    clips = [[told(each) for each in clip] for clip in clips]
    return [[each for each in clip if is_reached(each, clip)] for clip in clips if clip]


def by_chroma(clips, peak_judge):
    """Each clip with chroma alone, and again with what the peaks say, where they were asked."""
    clips = [clip["chroma"] for clip in clips if clip["chroma"]]
    asked = [[each for each in clip if each.spans] for clip in clips]
    said = iter(in_batches(peak_judge, [each for clip in asked for each in clip]).tolist())
    alone = [[e._replace(chroma=with_peaks(e.chroma, None)) for e in clip] for clip in clips]
    helped = [[e._replace(chroma=with_peaks(e.chroma, next(said))) for e in clip] for clip in asked]
    return alone + [clip for clip in helped if clip]


def write_weights(training, held_out):
    parts = training, held_out
    for_peaks = [by_peaks(clips) for clips in parts]
    peaks, _ = fitted(PeakJudge, *for_peaks, **PEAK_FIT)
    for_audio = [by_audio(clips, peaks) for clips in parts]
    audio, _ = fitted(AudioJudge, *for_audio, **AUDIO_FIT)
    for_chroma = [by_chroma(clips, peaks) for clips in parts]
    chroma, _ = fitted(ChromaJudge, *for_chroma, **CHROMA_FIT)
    arrays = peaks.arrays()
    for prefix, model in (("audio_", audio), ("chroma_", chroma)):
        arrays |= {prefix + name: values for name, values in model.arrays().items()}
    names = BY_GROUP | {"audio": audio.members[0].names}
    np.savez(WEIGHTS_FILE, **arrays, **{f"names.{group}": each for group, each in names.items()})
    with torch.no_grad():
        saved_outputs.write(peaks, audio, for_audio[1], chroma, for_chroma[1])


def leave_out(training, held_out):
    """Fit again without each kind of damage, and print what is lost on that kind.

    The judge without a kind is calibrated without it too. One member is enough to compare.
    """
    _, with_all = fitted(PeakJudge, by_peaks(training), by_peaks(held_out), members=1, **PEAK_FIT)
    print("| kind | clips | found, seen | found, never seen | outsiders, seen | never seen |")
    for kind in KINDS:
        without = ([c for c in clips if kind not in c["damage"]] for clips in (training, held_out))
        model, _ = fitted(PeakJudge, *map(by_peaks, without), members=1, **PEAK_FIT)
        has_it = torch.tensor([kind in clip["damage"] for clip in held_out])
        seen, unseen = with_all.shares(has_it), Searches(model, by_peaks(held_out)).shares(has_it)
        shares = (f"{share:.1%}" for pair in zip(seen, unseen, strict=True) for share in pair)
        print(f"| {kind} | {has_it.sum()} | {' | '.join(shares)} |", flush=True)
