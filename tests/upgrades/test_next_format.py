"""A release's library, with none of its audio left, under a fingerprint format that is new."""

import json
import re
import shutil
import signal
import sys
from pathlib import Path

import pytest

from tests.site.running import MANAGE, Site
from tests.upgrades import released
from tests.upgrades.released import clip, every_release

PROGRAM = [
    *("env", f"PYTHONPATH={MANAGE.parent}"),
    *(sys.executable, Path(__file__).with_name("next_format.py")),
]
SEEDS = {"gone": released.GONE, "edited": released.EDITED, "private": released.PRIVATE}


@every_release()
def test_every_track_matches_before_during_and_after_a_rebuild(release, tmp_path):
    clips = [clip(tmp_path, seed) for seed in SEEDS.values()]
    count = release.track_count()
    start = pytest.approx(released.CLIP_START_S, abs=0.05)

    def assert_all_match():
        result = site.run("identify", "--json", *clips)
        answers = map(json.loads, result.stdout.splitlines())
        assert [
            [(match["track"]["id"], match["offset"]) for match in answer["matches"]]
            for answer in answers
        ] == [[(release.ids[name], start)] for name in SEEDS]
        return result.stderr

    with Site(tmp_path, administrator=False, program=PROGRAM) as site:
        site.run("restore", release.backup)
        shutil.rmtree(site.data_dir / "media")
        assert f"await `rebuild` ({count})" in assert_all_match()

        site.env["DIE_AT_TRACK"] = str(release.ids["edited"])
        killed = site.run("rebuild", check=False)
        assert killed.returncode == -signal.SIGKILL
        assert f"Tracks to rebuild: {count}" in killed.stdout
        assert f"[1/{count}]" in killed.stdout
        [left] = re.findall(r"await `rebuild` \((\d+)\)", assert_all_match())
        assert 0 < int(left) < count

        del site.env["DIE_AT_TRACK"]
        assert f"Tracks to rebuild: {left}" in site.run("rebuild").stdout
        assert assert_all_match() == ""
