"""The sums of search/engine/judge/ in PyTorch, for batches of nominees."""

from functools import partial

import numpy as np
import torch
from torch import nn
from torch.nn.functional import softplus

from search.engine import judge
from search.engine.confirm.alignment import CLEAR_SCORE
from search.engine.judge.feature_names import CONTEXT
from tests.training.labelled import BACKGROUND_LIKENESS, best_score

POOLED = 12
UNLIKE = 0.3  # a place with more `likeness` than this shares some sound with the clip's source
PER_TRY = 1.0  # twice the places give chance twice the odds


def network(inputs, hidden, outputs):
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


def tensor(arrays, join=np.stack):
    return torch.from_numpy(join(list(arrays))).float()


def library_sizes(nominees):
    return torch.tensor([judge.library_size(nominee.library_s) for nominee in nominees])


class Judge(nn.Module):
    def __init__(self, questions):
        super().__init__()
        self.register_buffer("per_try", torch.tensor(PER_TRY))
        # The scale and the zero of each question's log odds.
        self.register_buffer("lines", torch.tensor([[1.0] * questions, [0.0] * questions]))

    def forward(self, nominees):
        return self.calibrated(self.raw(nominees), nominees)

    def in_fitting(self, nominees):
        """Only the first question may reject a stranger that shares no sound.

        Or else a search would call that stranger surely heard, and list it as related.
        """
        raw = self.raw(nominees)
        is_chance = torch.tensor([self.is_chance(each) for each in nominees])
        not_chance = self.questions(raw, nominees)[:, 0]
        return torch.where(is_chance, not_chance, self.calibrated(raw, nominees))

    def is_chance(self, nominee):
        is_unlike = nominee.label == "stranger" and nominee.likeness < self.unlike
        return is_unlike and not self.is_kin(nominee)

    def is_kin(self, nominee):
        return nominee.label in ("relative", "take")

    def calibrated(self, raw, nominees):
        """The log odds of being right, from the answers to both questions."""
        not_chance, not_a_relative = self.questions(raw, nominees).unbind(1)
        # A relative is no chance match, so it has nothing to teach that question.
        is_kin = torch.tensor([self.is_kin(each) for each in nominees])
        not_chance = torch.where(is_kin, not_chance.detach(), not_chance)
        return -torch.logaddexp(-not_chance, -not_a_relative)


class PeakJudge(Judge):
    unlike = 0.05  # peaks alone need their second question for all that is more alike

    def __init__(self, nominee):
        super().__init__(questions=2)
        heard, audible, amiss, _, luck, rest, _ = (part.shape[-1] for part in nominee.spans[0])
        self.heard, self.audible = network(heard, 24, 1), network(audible, 16, 1)
        self.chance = network(luck, 24, 3)
        self.peak = network(heard + audible + amiss, 32, POOLED)
        self.relative = network(2 * POOLED + luck + rest + 2, 32, 1)
        self.context = nn.Parameter(torch.zeros(2, len(CONTEXT)))
        with torch.no_grad():  # start from the plain score and a bar
            self.heard[0].weight[0] = torch.eye(heard)[0]
            self.heard[0].bias[0], self.heard[2].weight[0, 0], self.heard[2].bias[0] = 2, 0.7, -1.4
            self.audible[2].bias[0] = 1
            self.chance[2].bias[:] = torch.tensor([7.0, 1, -1])
            self.relative[2].bias[0] = 4

    def is_kin(self, nominee):
        """Also a stranger that shares notes with the clip's source, or words with its background.

        Taken for chance, they would teach that no score is far beyond chance.
        """
        if nominee.label != "stranger":
            return super().is_kin(nominee)
        is_clear = best_score(nominee.spans) > CLEAR_SCORE
        return nominee.likeness >= UNLIKE or (nominee.likeness < BACKGROUND_LIKENESS and is_clear)

    def verdicts(self, nominees):
        """For each span: the log odds against chance, and against a relative."""
        parts = list(zip(*(span for nominee in nominees for span in nominee.spans), strict=True))
        heard, audible, amiss = (tensor(part, np.concatenate) for part in parts[:3])
        score, luck, rest = (tensor(part) for part in parts[3:6])
        context = tensor(judge.context_of(s, n.library_s) for n in nominees for s in n.spans)
        counts = torch.tensor([len(each) for each in parts[0]])
        evidence = judge.MOST_FOR_A_PEAK * torch.tanh(self.heard(heard))
        weight = softplus(self.audible(audible))
        hidden = self.peak[:2](torch.cat([heard, audible, amiss], 1))
        each = torch.cat([weight * evidence, weight**2, hidden], 1)
        sums = torch.zeros(len(counts), each.shape[1])
        sums = sums.index_add(0, torch.repeat_interleave(counts), each)
        weighed = sums[:, :1] / (sums[:, 1:2] + 1).sqrt()
        scores = torch.asinh(torch.cat([weighed, score], 1) / judge.SCORE_KNEE)
        bar, slopes = self.chance(luck).split([1, 2], 1)
        not_chance = judge.SCORE_KNEE * (softplus(slopes) * scores).sum(1) - bar[:, 0]
        pooled = self.peak[2](sums[:, 2:] / counts[:, None])
        sure = pooled * (counts[:, None] / judge.USUAL_PEAKS).sqrt()
        not_a_relative = self.relative(torch.cat([pooled, sure, luck, rest, scores], 1))[:, 0]
        return torch.stack([not_chance, not_a_relative], 1) + context @ self.context.T

    def raw(self, nominees):
        """Shape (nominees, 2 spans, 2 questions). A lone span stands twice."""
        stops = torch.tensor([len(nominee.spans) for nominee in nominees]).cumsum(0)
        starts = torch.cat([torch.zeros(1, dtype=torch.long), stops[:-1]])
        return self.verdicts(nominees)[torch.stack([starts, stops - 1], 1)]

    def questions(self, raw, nominees):
        """Shape (nominees, 2): the verdict on the span that has the better odds."""
        by_size = self.per_try * library_sizes(nominees)[:, None, None] * torch.tensor([1.0, 0])
        verdicts = raw * self.lines[0] + self.lines[1] - by_size
        better = torch.logsumexp(-verdicts, 2).argmin(1)
        return verdicts[torch.arange(len(nominees)), better]


class AudioJudge(Judge):
    unlike = UNLIKE

    def __init__(self, nominee):
        super().__init__(questions=2)
        self.names = list(nominee.audio)
        self.sound = network(len(self.names), 32, 3)
        with torch.no_grad():
            self.sound[2].bias[:] = torch.tensor([-1.0, 1, 1])

    def raw(self, nominees):
        inputs = tensor(nominee.audio_row for nominee in nominees)
        added, slope, not_a_relative = self.sound(inputs).unbind(1)
        early = inputs[:, self.names.index("early sound")]
        return torch.stack([added + judge.SCORE_KNEE * softplus(slope) * early, not_a_relative], 1)

    def questions(self, raw, nominees):
        by_peaks = torch.tensor([nominee.by_peaks for nominee in nominees])
        return by_peaks + raw * self.lines[0] + self.lines[1]


class ChromaJudge(Judge):
    def __init__(self, nominee):
        super().__init__(questions=1)
        self.bits = network(len(nominee.chroma), 32, 1)

    def raw(self, nominees):
        return self.bits(tensor(nominee.chroma for nominee in nominees))

    def in_fitting(self, nominees):
        return self(nominees)

    def calibrated(self, raw, nominees):
        return (raw * self.lines[0] + self.lines[1])[:, 0] - self.per_try * library_sizes(nominees)


class Panel(Judge):
    """Judges that were fitted apart err apart, so their mean errs less."""

    def __init__(self, members):
        super().__init__(questions=members[0].lines.shape[1])
        self.members, self.is_kin = members, members[0].is_kin
        for name in ("questions", "calibrated"):
            if method := getattr(type(members[0]), name, None):
                setattr(self, name, partial(method, self))

    def raw(self, nominees):
        return torch.stack([each.raw(nominees) for each in self.members]).mean(0)

    def arrays(self):
        """Each layer's weights, with the members along the first axis."""
        states = [each.state_dict() for each in self.members]
        stacked = {name: torch.stack([state[name] for state in states]) for name in states[0]}
        return {name: values.numpy() for name, values in (stacked | self.state_dict()).items()}
