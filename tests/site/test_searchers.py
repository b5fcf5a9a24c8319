import os
import sqlite3
import sys
from contextlib import closing

import pytest

from tests import audio
from tests.site.running import MANAGE, Site, wait_for
from tests.site.scraping import figures

# `audiofp`, with a decoder that goes wrong in C code on files that begin with HANG or CRASH.
PROGRAM = """
import ctypes, os, resource, django
from audiofp_site.cli import main

os.environ["DJANGO_SETTINGS_MODULE"] = "audiofp_site.settings"
django.setup()
from library.media import signatures

def faulty(file, skip_id3=signatures.skip_id3):
    if file.peek(0, 4) == b"HANG":
        ctypes.PyDLL(None).sleep(600)  # It keeps the interpreter's lock.
    if file.peek(0, 5) == b"CRASH":
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        ctypes.string_at(0)
    return skip_id3(file)

signatures.skip_id3 = faulty
main()
"""


@pytest.fixture
def clip(tmp_path):
    return audio.write(tmp_path / "clip.wav", audio.music(1, 3))


def test_a_decoder_that_hangs_or_crashes_frees_its_thread_and_its_turn(tmp_path, clip):
    (script := tmp_path / "faulty.py").write_text(PROGRAM)
    program = ["env", f"PYTHONPATH={MANAGE.parent}", sys.executable, script]
    limits = {"DECODER_TIMEOUT_S": 15, "WEB_THREADS": 1, "SEARCHES_AT_ONCE": 1}
    with Site(tmp_path, program=program, **limits) as site:
        site.start("--only", "web")
        for route, content, code in [
            ("search/", b"HANG", "decoder_timeout"),
            ("searches/", b"CRASH", "crashed"),
        ]:
            response = site.api("POST", route, files={"audio": ("clip.mp3", content)})
            assert (response.status_code, response.json()["error"]["code"]) == (400, code)
        assert site.search(clip) == []


def test_a_locked_database_delays_the_history_and_not_the_answer(tmp_path, clip):
    with Site(tmp_path, DATABASE_URL="") as site:
        site.start("--only", "web")
        site.search(clip)  # A token's first use is a write.
        large = tmp_path / "large.wav"  # Django keeps this one on disk.
        large.write_bytes(clip.read_bytes() + os.urandom(3 * 2**20))
        with closing(sqlite3.connect(site.data_dir / "audiofp.sqlite3", timeout=60)) as writer:
            writer.execute("BEGIN IMMEDIATE")
            assert site.search(clip) == site.search(large) == []
        site.wait_for_history(3)
        counter = ("searches_total", "clip", "no_match")
        wait_for(lambda: figures(site.api("GET", "../../metrics").text)[counter] == 3, "the count")
