"""Writing sound to files, with tags that FFmpeg would not write."""

import struct
from pathlib import Path

from tests.benchmarks.datasets.reports.sound import (
    PCM,
    RATE,
    Sound,
    cut,
)
from tests.benchmarks.media import ffmpeg


def write(path: Path, data: bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path


def save(path: Path, sound: Sound, *options: object, **tags: object) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    metadata = [part for name, value in tags.items() for part in ("-metadata", f"{name}={value}")]
    ffmpeg(*PCM, "-i", "-", *options, *metadata, path, stdin=sound)
    return path


def encode(sound: Sound, format_name: str, *options: object) -> bytes:
    return ffmpeg(*PCM, "-i", "-", *options, "-f", format_name, "-", stdin=sound)


def bare_mp3(sound: Sound) -> bytes:
    return encode(cut(sound, 0, 6), "mp3", "-id3v2_version", 0)


def id3v2(version: int, **frames: bytes) -> bytes:
    """Each frame starts with its encoding byte, and is under 128 bytes long."""
    body = b"".join(
        struct.pack(">4sIH", name.encode(), len(data), 0) + data for name, data in frames.items()
    )
    return b"ID3" + bytes([version, 0, 0, 0, 0, *divmod(len(body), 128)]) + body


def chunk(name: bytes, data: bytes) -> bytes:
    return name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)


def info_title(title: bytes) -> bytes:
    return chunk(b"LIST", b"INFO" + chunk(b"INAM", title + b"\0"))


def wav(sound: Sound, *tags: bytes) -> bytes:
    header = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, RATE, 2 * RATE, 2, 16))
    return chunk(b"RIFF", b"WAVE" + header + chunk(b"data", cut(sound, 0, 6)) + b"".join(tags))
