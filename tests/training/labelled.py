"""The examples as the judge sees them: features, each with a label that a model gave."""

import pickle
from typing import NamedTuple

import numpy as np

from search.engine import judge, second_opinion
from search.engine.confirm.alignment import CLEAR_SCORE, align, settle_speed
from search.engine.confirm.score import shortlist
from search.engine.judge.chroma_features import chroma_features
from search.engine.judge.features import Features, span_features
from search.engine.matches import weigh
from search.engine.memory import MemoryIndex, from_samples
from search.engine.nominate.by_chroma import SHORTEST_FOR_CHROMA_S
from search.engine.query import Query

# A place this like the true one is a repeat, an edit or a twin: neither right nor wrong.
SAME_AUDIO, SAME_TAKE = 0.7, 0.92
SAME_WAVEFORM = 0.85  # the audio tells finer differences than the peaks do
# One this unlike it that still scores this well has matched the music in the background.
BACKGROUND_LIKENESS, BACKGROUND_SCORE = 0.13, 12
# A search judges some faint places as they were nominated.
UNALIGNED_SHARE = 0.35
# The audio is compared well beyond the odds at which a search asks for it. Of the right places
# that are surer still, one in so many stands for the rest.
LEAST_LOG_ODDS, SURE_LOG_ODDS, SURE_EVERY = -7.0, 7.0, 5


class Nominee(NamedTuple):
    label: str  # right, stranger, another take of a word, or a relative made or chosen to be hard
    spans: list  # the peaks' features for each span
    library_s: float
    chroma: np.ndarray | None = None
    audio: dict | None = None  # the second opinion's features
    likeness: float = 0.0
    stands_for: float = 1  # so many nominees, in fitting
    by_peaks: judge.Verdict | None = None
    audio_row: np.ndarray | None = None  # the values of `audio`


class Labeller:
    def __init__(self, items):
        self.items = items
        self.index = MemoryIndex(
            {n: item.fingerprint for n, item in enumerate(items)},
            {n: from_samples(item.audio) for n, item in enumerate(items)},
        )

    def clip(self, example, rng, with_audio):
        query, size = Query(example["audio"].astype(np.float32)), example["library_s"]
        peaks, chroma = [], []
        for kind, likeness, place in example["nominees"]:
            label = self.label(example, kind, place)
            if kind == "right" or likeness < (SAME_TAKE if label == "take" else SAME_WAVEFORM):
                (nominated,) = shortlist(query, self.index, [place], 1)
                candidate = align(query, nominated)
                if candidate.score < CLEAR_SCORE and rng.random() < UNALIGNED_SHARE:
                    candidate = nominated
                spans = compact_spans(query, candidate)
                is_unlike = likeness < BACKGROUND_LIKENESS
                if spans and not (is_unlike and best_score(spans) > BACKGROUND_SCORE):
                    nominee = Nominee(label, spans, size, likeness=likeness)
                    if with_audio:
                        nominee = self.with_audio(nominee, query, candidate, rng)
                    peaks.append(nominee)
        for kind, likeness, harmony in example["harmonies"]:
            # A stranger's rivals are those that it would have in a library without the source.
            rivals = (h for k, _, h in example["harmonies"] if k != "right" and h is not harmony)
            runner_up = next(rivals, None)
            if runner_up and (kind == "right" or likeness < SAME_AUDIO):
                is_asked = query.duration_s >= SHORTEST_FOR_CHROMA_S
                spans = self.rough_spans(query, harmony.place) if is_asked else []
                label = self.label(example, kind, harmony.place)
                chroma.append(Nominee(label, spans, size, chroma_features(harmony, runner_up)))
        about = {name: example[name] for name in ("kind", "family", "damage")}
        return about | {"peaks": peaks, "chroma": chroma}

    def label(self, example, kind, place):
        if is_take(example, kind):
            return "take"
        is_kin = self.items[place.recording].family == example["family"]
        return kind if kind == "right" or (kind == "stranger" and not is_kin) else "relative"

    def rough_spans(self, query, place):
        (candidate,) = shortlist(query, self.index, [place], 1)
        return compact_spans(query, align(query, settle_speed(query, candidate)))

    def with_audio(self, nominee, query, candidate, rng):
        match = weigh(query, self.index, candidate)
        if match.verdict.not_chance + judge.penalty_for_size(self.index.seconds()) < LEAST_LOG_ODDS:
            return nominee
        every = SURE_EVERY if nominee.label == "right" and match.log_odds > SURE_LOG_ODDS else 1
        if rng.integers(every):
            return nominee
        features = second_opinion.features_of(query, self.index, match, np.inf)
        return nominee._replace(audio=features, stands_for=every)


def compact_spans(query, candidate):
    found = span_features(query, candidate).values()
    return [Features(*(part.astype(np.float16) for part in features)) for features in found]


def is_take(example, kind):
    return kind == "relative" and example["kind"] == "short"


def best_score(spans):
    return max((float(features.score[0]) for features in spans), default=0)


def write(labeller, examples_path, with_audio):
    """Cached beside the examples: delete `features-*` after a change to the features."""
    path = examples_path.with_name(examples_path.name.replace("examples", "features"))
    if not path.exists():
        rng = np.random.default_rng(0)
        examples = pickle.loads(examples_path.read_bytes())
        clips = [labeller.clip(each, rng, with_audio) for each in examples]
        path.with_suffix(".part").write_bytes(pickle.dumps(clips))
        path.with_suffix(".part").rename(path)


def clips(work):
    paths = sorted(work.glob("features-*.pickle"))
    return [clip for path in paths for clip in pickle.loads(path.read_bytes())]
