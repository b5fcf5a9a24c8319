"""The judge in NumPy gives what the trainer fitted."""

import numpy as np
import pytest

from search.engine import judge
from search.engine.judge.feature_names import BY_GROUP
from search.engine.judge.features import Features
from search.engine.judge.networks import softplus, weights
from tests.training import saved_outputs

CASES = saved_outputs.read()
CHROMA = CASES.pop("chroma")


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_peaks_and_audio_are_judged_as_in_training(case):
    features = Features(*(case[name].astype(np.float32) for name in Features._fields))
    assert judge.judge_peaks(features, case["library_s"]) == pytest.approx(
        case["verdict"], abs=2e-3
    )

    audio = dict(zip(weights()["names.audio"], case["audio"], strict=True))
    verdict = judge.judge_audio(audio, judge.Verdict(*case["by_peaks"]), case["library_s"])
    assert verdict == pytest.approx(case["audio_verdict"], abs=2e-3)


def test_chroma_is_judged_as_in_training():
    log_odds = list(map(judge.chroma_log_odds, CHROMA["features"], CHROMA["library_s"]))
    assert log_odds == pytest.approx(CHROMA["log_odds"], abs=2e-3)


def test_the_weights_were_fitted_to_the_features_that_the_engine_names():
    case = CASES["0"] | {"chroma": CHROMA["features"], "context": weights()["context"]}
    for group, names in BY_GROUP.items():
        assert weights()[f"names.{group}"].tolist() == list(names)
        assert case[group].shape[-1] == len(names)


def test_softplus_does_not_overflow():
    with np.errstate(over="raise"):
        assert softplus(np.array([-200, 0, 200], np.float32)) == pytest.approx([0, np.log(2), 200])
