import pytest

from search.engine.passes import AUTO, BY_METHOD, QUICK, STAGES, plan

NAMES = {stage.how: stage.name for stage in STAGES}


@pytest.mark.parametrize(
    ("passes", "clip_s", "hours", "expected"),
    [
        (AUTO, 5, 10, "sparse, warped, sketch"),
        (AUTO, 10, 10, "sparse, warped, chroma, sketch, chroma at other speeds"),
        (AUTO, 10, 500, "sparse, warped, sketch"),
        (AUTO, 20, 500, "sparse, dense, warped, drifted, chroma, sketch"),
        (AUTO, 5, 20_000, "sparse, dense, warped"),
        (QUICK, 5, 10, "sparse, dense, warped"),
    ],
)
def test_the_plan_depends_on_the_clip_and_the_library(passes, clip_s, hours, expected):
    assert ", ".join(NAMES[how] for how in plan(passes, clip_s, hours * 3600)) == expected


def test_chroma_alone_runs_for_any_clip_and_library():
    assert plan(BY_METHOD["chroma"], 2, 10**9) == list(BY_METHOD["chroma"])
