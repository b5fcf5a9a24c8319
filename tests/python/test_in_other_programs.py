"""`audiofp` in a process of its own, in a program that has its own `search` and `library`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import audiofp
from tests.site.running import MANAGE

PROGRAM = """
import asyncio, logging, multiprocessing, os, sys


def title(index):
    return index.identify("clip.wav").matches[0].track


if __name__ == "__main__":
    import search
    import audiofp

    index = audiofp.Index()
    index.add(open("One.flac", "rb"))
    audiofp.Client, audiofp.align
    assert not {"django", "numba", "library"} & set(sys.modules)

    import django
    from django.conf import settings

    settings.configure(INSTALLED_APPS=["library"], LOGGING_CONFIG=None)
    django.setup()

    async def in_a_loop():
        return title(index)

    with multiprocessing.get_context("spawn").Pool(1) as pool:
        print(asyncio.run(in_a_loop()), pool.apply(title, [index]))
        try:
            pool.apply(index.identify, [b"words " * 50])
        except audiofp.Error as error:
            print(error.code)
    import library

    print(search.OWNER, library.OWNER, settings.INSTALLED_APPS, logging.root.handlers)
    assert "DJANGO_SETTINGS_MODULE" not in os.environ
"""


def test_it_works_in_a_django_project_with_our_names_and_leaves_it_alone(files, tmp_path):
    for name in ("One.flac", "clip.wav"):
        shutil.copy(files / name, tmp_path)
    (tmp_path / "library").mkdir()
    for name in ("search.py", "library/__init__.py"):
        (tmp_path / name).write_text("OWNER = 'theirs'")
    (tmp_path / "program.py").write_text(PROGRAM)
    this_checkout = os.pathsep.join(map(str, [MANAGE.parent, Path(audiofp.__file__).parents[1]]))
    env = {name: value for name, value in os.environ.items() if not name.startswith("DJANGO_")}
    env |= {"PYTHONPATH": this_checkout, "AUDIOFP_DATA_DIR": str(tmp_path / "data")}
    done = subprocess.run(
        [sys.executable, "program.py"], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert done.stdout == "One One\nnot_media\ntheirs theirs ['library'] []\n", done.stderr
    assert not (tmp_path / "data").exists()


def test_these_tests_import_this_checkout():
    assert Path(audiofp.__file__).is_relative_to(MANAGE.parent)
