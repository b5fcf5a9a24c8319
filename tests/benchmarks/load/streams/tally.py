"""Scoring a stream's plays."""

import numpy as np

from search.models import Play
from tests.benchmarks.datasets import mixes

SOON_S = 10


class Tally:
    """Plays against the truth, as in `mixes`: the track, and all four times within 1.5 s."""

    def __init__(self):
        self.recalled, self.right, self.delays_s, self.errors_s = [], [], [], []
        self.shown = {}  # the instant at which each play first had each track

    def add(self, stream, truths, origin, from_s=-np.inf, to_s=np.inf, are_live=True):
        """Only what lies wholly between `from_s` and `to_s` is scored."""
        matches = [as_match(play, origin) for play in stream.plays.select_related("track")]
        for truth in truths:
            start_s, end_s = truth["query"]
            if are_live and from_s < start_s < to_s:
                shown = [self.shown.get(m["key"], np.inf) for m in matches if names(m, truth)]
                self.delays_s.append(min(shown, default=np.inf) - origin - start_s)
                if self.delays_s[-1] > SOON_S:
                    print(f"late {stream} {self.delays_s[-1]:.1f}", truth)
            if from_s < start_s and end_s < to_s:
                found = next((m for m in matches if mixes.is_right(truth, m)), None)
                self.recalled.append(bool(found))
                if not found:
                    print("missed", stream, truth)
                self.errors_s += [e for m in matches if names(m, truth) for e in errors(m, truth)]
        for match in matches:
            if from_s < match["query_start"] and match["query_end"] < to_s:
                self.right.append(any(mixes.is_right(truth, match) for truth in truths))
                if not self.right[-1]:
                    print("wrong", stream, match)

    def report_accuracy(self):
        print(f"recall {np.mean(self.recalled):.1%} of {len(self.recalled)}")
        print(f"precision {np.mean(self.right):.1%} of {len(self.right)}")
        print("error of the ends:", spread(self.errors_s))

    def report(self):
        self.report_accuracy()
        soon = np.mean(np.array(self.delays_s) <= SOON_S)
        print(
            f"shown within {SOON_S} s: {soon:.1%} of {len(self.delays_s)};", spread(self.delays_s)
        )
        shown = {pk for pk, _ in self.shown}
        print("shown and then withdrawn:", len(shown) - Play.objects.filter(pk__in=shown).count())


def as_match(play, origin):
    return {
        "key": (play.pk, play.track_key),
        "track": {"filename": play.track.filename},
        "query_start": round(play.started_at.timestamp() - origin, 2),
        "query_end": round(play.heard_until.timestamp() - origin, 2),
        "track_start": play.track_start_s,
        "track_end": play.track_end_s,
        "confidence": play.confidence,
    }


def names(match, truth):
    both = {truth["filename"], match["track"]["filename"]}
    start_s, end_s = truth["query"]
    shared_s = min(end_s, match["query_end"]) - max(start_s, match["query_start"])
    return (len(both) == 1 or both in mixes.TWINS) and shared_s > mixes.WITHIN_S / 2


def errors(match, truth):
    """An end may lie anywhere in its fade."""
    late_s = (match["query_start"] - truth["query"][0], truth["query"][1] - match["query_end"])
    return [max(-s, s - fade_s, 0) for s, fade_s in zip(late_s, truth["fades"], strict=True)]


def spread(seconds):
    median, most, worst = np.percentile(seconds or [np.nan], [50, 95, 100], method="higher")
    return f"median {median:.2f} s, 95% {most:.2f} s, worst {worst:.2f} s"
