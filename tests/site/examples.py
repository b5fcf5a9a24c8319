"""The examples of the manual's pages, and the files that they name."""

import re
import shutil
import subprocess
from http.server import BaseHTTPRequestHandler
from typing import NamedTuple

import numpy as np
import soundfile

from tests import audio

# The first lines of the scripts for other programs, and commands that set up a checkout.
FOREIGN = ("# Dejavu", "# audfprint")
SETTING_UP = re.compile(r"make |python3 -m venv |\. \.venv/|pip install |python manage.py serve")


class Example(NamedTuple):
    language: str
    code: str

    @property
    def promised(self):
        """What its comments say that it prints."""
        pattern = r"print\(.*\)  # (.+)" if self.language == "python" else r"# (\S+\.\w+: .+)"
        return re.findall(pattern, self.code)


def examples_in(page, replacements):
    text = page.read_text("utf-8")
    for old, new in replacements.items():
        text = text.replace(old, new)
    found = re.findall(r"^```(\w*)\n(.*?)^```", text, flags=re.M | re.S)
    return [Example(*each) for each in found if not each[1].startswith(FOREIGN)]


def shell_lines(example):
    lines = [line for line in example.code.splitlines() if line and not SETTING_UP.match(line)]
    return [line.replace("python manage.py", "audiofp") for line in lines]


def make_files(folder):
    """The clip is the song from 0:30. The camera starts 12 s after the recorder."""

    def encode(name, *parts, options=()):
        wav = audio.write(folder / "scratch.wav", np.concatenate(parts))
        subprocess.run(["ffmpeg", "-v", "error", "-i", wav, *options, folder / name], check=True)
        wav.unlink()

    song, event, jingle = audio.music(1, 60), audio.music(2, 40), audio.music(3, 8)
    encode("song.flac", song, options=["-metadata", "title=Knolls"])
    for name in ("clip.m4a", "clip.wav"):
        encode(name, audio.cut(song, 30, 5))
    encode("radio-day.mp3", audio.music(4, 20), song, audio.music(5, 20))
    encode("recorder.wav", event)
    encode("camera.mp4", audio.cut(event, 12, 20))
    encode("episode-1.mp3", jingle, audio.music(6, 20))
    encode("episode-2.mp3", audio.music(7, 20), jingle)
    encode("b.flac", audio.music(8, 10))
    take = audio.music(9, 20)
    soundfile.write(folder / "take.wav", np.array([take, take / 2]).T, audio.RATE)
    copies = {
        "song.flac": ["a.flac", "Music/song.flac"],
        "clip.m4a": ["clips/clip.m4a"],
        "radio-day.mp3": ["logger/2020-11-03 08-00-00.mp3"],
        "b.flac": ["clips/b.flac"],
    }
    for source, names in copies.items():
        for name in names:
            (folder / name).parent.mkdir(exist_ok=True)
            shutil.copy(folder / source, folder / name)


def station(mp3):
    class Station(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "audio/mpeg")
            self.end_headers()
            self.wfile.write(mp3.read_bytes())

    return Station
