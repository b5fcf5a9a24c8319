"""Tagged files of generated sound, and `ingest` run in the test's own process."""

import io

from django.core.management import call_command
from PIL import Image

from tests import audio
from tests.library.media.files import encode

RATE = 8000
FORMS = {".flac": ("flac", "flac"), ".mp3": ("mp3", "libmp3lame")}


def song(path, seed, seconds=2, **tags):
    path.parent.mkdir(parents=True, exist_ok=True)
    sound = audio.music(seed, seconds, RATE)
    path.write_bytes(encode(*FORMS[path.suffix], rate=RATE, sound=sound, tags=tags, bit_rate=32000))
    return path


def picture(path, colour):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.new("RGB", (40, 40), colour).save(path)


def colour_of(track):
    if not track.cover:
        return None
    with track.cover.open() as file:
        pixel = Image.open(file).getpixel((0, 0))
    return ["red", "green", "blue"][pixel.index(max(pixel))]


def ingest(*arguments):
    """Its lines of output. Needs the fixture `one_process`."""
    output = io.StringIO()
    # Comparing forks, which would close the connection that holds the test's transaction.
    call_command("ingest", "--skip-duplicates", *arguments, stdout=output)
    return output.getvalue().splitlines()
