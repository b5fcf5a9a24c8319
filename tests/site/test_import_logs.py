"""`import_logs` in real processes."""

import json
import subprocess

import numpy as np
import psutil

from tests import audio
from tests.site.running import Site, is_running, wait_for

RECORD = """
import json
from search.models import Outage, Play
times = lambda row: [f"{at:%H:%M:%S}" for at in (row.started_at, row.ended_at)]
print(json.dumps([sorted(map(times, rows.objects.all())) for rows in (Play, Outage)]))
"""


def test_a_nightly_import_survives_a_kill_and_adds_only_what_is_new(tmp_path):
    advert, logs = audio.music(1, 20), tmp_path / "logs"
    aired = np.concatenate([audio.music(99, 5.5), advert, audio.music(98, 4.5)])
    (logs / "2025-10-26").mkdir(parents=True)
    # Oslo's clocks went back from 03:00 to 02:00 in the middle of the advert.
    for name, start_s, length_s in [("025945", 0, 15), ("020000", 15, 15), ("040000", 0, 15)]:
        audio.write(logs / f"2025-10-26/{name}.wav", audio.cut(aired, start_s, length_s))
    arguments = ["import_logs", logs, "--stream", "Radio", "--time-zone", "Europe/Oslo"]
    with Site(tmp_path / "site") as site:
        site.prepare().run("ingest", audio.write(tmp_path / "advert.wav", advert))
        with site.popen(*arguments, "--workers", 1, stdout=subprocess.PIPE) as killed:
            shown = "".join(
                iter(lambda: (line := killed.stdout.readline()) * ("[1/" not in line), "")
            )
            workers = psutil.Process(killed.pid).children()
            killed.kill()
        wait_for(lambda: not any(map(is_running, workers)), "its worker to end")
        assert "2025-10-26 02:59:45 CEST     0:15  2025-10-26/025945.wav" in shown
        assert "2025-10-26 02:00:00 CET     0:15  2025-10-26/020000.wav" in shown

        audio.write(logs / "2025-10-26/040000.wav", aired)  # It was still being written.
        (logs / "10-11-2025_0800.wav").touch()
        again = site.run(*arguments, check=False)
        assert again.returncode == 1 and "10-11-2025_0800.wav: Its date is ambig" in again.stderr
        (logs / "10-11-2025_0800.wav").unlink()
        assert "3 files, and nothing new." in site.run(*arguments).stdout
        assert "now reads 2025-10-26 02:00:00 UTC" in site.run(*arguments[:4], check=False).stderr

        plays, outages = json.loads(site.run("shell", "-v", 0, "-c", RECORD).stdout)
        assert plays == [["00:59:50", "01:00:10"], ["03:00:05", "03:00:25"]]
        assert outages == [["01:00:15", "03:00:00"]]
