"""`audiofp`, with a decoder that goes wrong in C code on files named crash* and hang*."""

import ctypes
import os
import resource
from pathlib import Path

import django

from audiofp_site.cli import main


def break_decoder():
    from search import indexing

    decode = indexing.decode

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

    indexing.decode = faulty


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "audiofp_site.settings"
    django.setup()
    break_decoder()
    main()
