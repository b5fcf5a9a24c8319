"""Running the `ffmpeg` and `ffprobe` programs."""

import subprocess
from functools import cache
from pathlib import Path


def ffmpeg_command(*arguments: object) -> list[str]:
    return ["ffmpeg", "-nostdin", "-y", "-v", "error", *map(str, arguments)]


def ffmpeg(*arguments: object, stdin: bytes = b"") -> bytes:
    command = ffmpeg_command(*arguments)
    return subprocess.run(command, input=stdin, stdout=subprocess.PIPE, check=True).stdout


@cache
def duration(path: Path) -> float:
    probe = ["ffprobe", "-v", "quiet", "-show_entries", "format=duration", "-of", "csv=p=0"]
    return float(subprocess.run([*probe, path], capture_output=True, text=True).stdout or 0)
