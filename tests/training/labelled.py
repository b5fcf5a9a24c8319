"""The examples as the judge sees them: features, each with a label that a model gave."""

import pickle
from typing import NamedTuple

import numpy as np

from search.engine.confirm.alignment import align, settle_speed
from search.engine.confirm.score import shortlist
from search.engine.judge.chroma_features import chroma_features
from search.engine.judge.features import span_features
from search.engine.memory import MemoryIndex
from search.engine.nominate.by_chroma import SHORTEST_FOR_CHROMA_S
from search.engine.query import Query
from tests.training import material

# A place this like the true one is a repeat, an edit or a twin: neither right nor wrong.
SAME_AUDIO, SAME_TAKE = 0.7, 0.92
# One this unlike it that still scores this well has matched the music in the background.
UNLIKE, BACKGROUND_SCORE = 0.13, 12


class Nominee(NamedTuple):
    label: str  # right, stranger, another take of a word, or a relative made or chosen to be hard
    spans: list  # the peaks' features for each span
    library_s: float
    chroma: np.ndarray | None = None


class Labeller:
    def __init__(self, items):
        self.items = items
        self.index = MemoryIndex({n: item.fingerprint for n, item in enumerate(items)})

    def clip(self, example):
        query, size = Query(example["audio"].astype(np.float32)), example["library_s"]
        peaks, chroma = [], []
        for kind, likeness, place in example["nominees"]:
            if kind == "right" or likeness < (SAME_TAKE if is_take(example, kind) else SAME_AUDIO):
                spans = self.spans(query, place)
                is_background = likeness < UNLIKE and best_score(spans) > BACKGROUND_SCORE
                if spans and not is_background:
                    peaks.append(Nominee(self.label(example, kind, place), spans, size))
        for kind, likeness, harmony in example["harmonies"]:
            # A stranger's rivals are those that it would have in a library without the source.
            rivals = (h for k, _, h in example["harmonies"] if k != "right" and h is not harmony)
            runner_up = next(rivals, None)
            if runner_up and (kind == "right" or likeness < SAME_AUDIO):
                is_asked = query.duration_s >= SHORTEST_FOR_CHROMA_S
                spans = self.spans(query, harmony.place, is_rough=True) if is_asked else []
                label = self.label(example, kind, harmony.place)
                chroma.append(Nominee(label, spans, size, chroma_features(harmony, runner_up)))
        about = {name: example[name] for name in ("kind", "family", "damage")}
        return about | {"peaks": peaks, "chroma": chroma}

    def label(self, example, kind, place):
        if is_take(example, kind):
            return "take"
        is_kin = self.items[place.recording].family == example["family"]
        return kind if kind == "right" or (kind == "stranger" and not is_kin) else "relative"

    def spans(self, query, place, is_rough=False):
        (candidate,) = shortlist(query, self.index, [place], 1)
        candidate = align(query, settle_speed(query, candidate) if is_rough else candidate)
        found = span_features(query, candidate).values()
        return [tuple(part.astype(np.float16) for part in features) for features in found]


def is_take(example, kind):
    return kind == "relative" and example["kind"] == "short"


def best_score(spans):
    return max((float(score[0]) for _, _, _, score, _, _ in spans), default=0)


def pickled(path):
    with path.open("rb") as file:
        while file.peek(1):
            yield pickle.load(file)


def clips(work):
    """Cached beside the examples: delete `features-*` after a change to the features."""
    for path in sorted(work.glob("examples-*.pickle")):
        cache = path.with_name(path.name.replace("examples", "features"))
        if not cache.exists():
            labeller = Labeller(material.load(work).items)
            cache.write_bytes(pickle.dumps([labeller.clip(each) for each in pickled(path)]))
        yield from pickle.loads(cache.read_bytes())
