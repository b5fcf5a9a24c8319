"""`audiofp`, with a decoder that goes wrong in C code on files named crash* and hang*."""

import ctypes
import os
import resource
import time
from pathlib import Path

import django
from django.conf import settings

from audiofp_site.cli import main


def break_decoder():
    from search import indexing

    decode, read = indexing.decode, indexing._read

    def faulty(file, *arguments, **options):
        path = Path(file.name)
        blocks = decode(file, *arguments, **options)
        yield next(blocks)
        if path.name.startswith("crash"):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            ctypes.string_at(0)
        if path.name.startswith("hang"):
            path.with_suffix(".reached").touch()
            # PyDLL keeps the interpreter's lock, so that no Python code can run meanwhile.
            library = ctypes.PyDLL if path.stem == "hang-hard" else ctypes.CDLL
            library(None).sleep(600)
        yield from blocks

    def impatient(run):
        # For that file alone: on a busy machine a sound one may stand still for as long.
        settings.DECODER_TIMEOUT_S = 0 if run.job.filename.startswith("hang-hard") else 600
        return read(run)

    indexing.decode, indexing._read = faulty, impatient


def hold_searches():
    """A long search stands still for as long as the working folder has a file named `hold`."""
    from search.searches import jobs

    identify = jobs.identify

    def held(*arguments, **options):
        while Path("hold").exists():
            Path("held").touch()
            time.sleep(0.05)
        return identify(*arguments, **options)

    jobs.identify = held


def wait_for_slow_receivers():
    from search.webhooks import deliveries

    deliveries.PATIENCE_S = 600


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "audiofp_site.settings"
    django.setup()
    break_decoder()
    hold_searches()
    wait_for_slow_receivers()
    main()
