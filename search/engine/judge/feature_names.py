"""The judge's inputs, in the order of their columns. The weights file holds the same names."""

from search.engine.kernels.describing import PATCH

# For each stored peak.
HEARD = ("evidence", *(f"level {frames:+g} frames, {bins:+g} bins" for frames, bins in PATCH))
AUDIBLE = (
    "weight of its rank",
    "stored level",
    "headroom",
    "level of its surroundings",
    "peaks on the same note",
    "peaks at the same time",
    "evidence in nearby bands",
    "evidence at nearby times",
)
AMISS = ("surplus level", "size of the surplus", "surplus at nearby times", "mean evidence")

# For the candidate as a whole.
LUCK = (
    "number of peaks",
    "length",
    "share of the query",
    "is a chosen part",
    "has another tempo",
    "has another pitch",
    "tempo and pitch differ",
    "warp is more than slight",
    "contrast",
    "spread of the evidence",
    "share of strong cells",
    "spread of scores at wrong times",
    "best score at a wrong time",
    "spread of scores at wrong pitches",
    "mean score at wrong times",
    "mean score at wrong pitches",
)
REST = (
    "mean evidence",
    *(f"evidence in the {rank} third by time" for rank in ("worst", "middle", "best")),
    *(f"evidence in the {rank} third by pitch" for rank in ("worst", "middle", "best")),
    *(f"share of {tier} query peaks explained" for tier in ("strong", "middling", "weak")),
    *(f"level of left-over peaks after {frames} frames" for frames in (0, 4, 8)),
    "held notes left over",
    "held notes left over at new pitches",
    "held notes explained",
    "share of query peaks in stored bands",
    "audible peaks present",
    "audible peaks absent",
    "audible peaks absent and too quiet",
    "audible peaks absent and far too quiet",
    "share of peaks audible",
)
# Each of these moves the two verdicts by an amount that the weights hold.
CONTEXT = ("warp is wide", "is a bell at another pitch", "is faint in a small library")

CHROMA = (
    "agreement for its length",
    *(f"agreement of filter {number}" for number in (1, 2, 3)),
    *(f"agreement in the {rank} quarter" for rank in ("worst", "second", "third", "best")),
    "spread of agreement at wrong times",
    "best agreement at a wrong time",
    *(f"{whose} steadiness over {lag} steps" for whose in ("clip's", "track's") for lag in (1, 3)),
    "length",
    "has another speed",
    "lead over the runner-up",
    "peaks were asked",
    "what the peaks say",
)

BY_GROUP = {
    "heard": HEARD,
    "audible": AUDIBLE,
    "amiss": AMISS,
    "luck": LUCK,
    "rest": REST,
    "context": CONTEXT,
    "chroma": CHROMA,
}
