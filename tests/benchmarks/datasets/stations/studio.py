"""Encoding music in real time, and what a station is asked and answers."""

import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from email.message import Message
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.media import ffmpeg_command

AAC = ("-c:a", "aac", "-b:a", "64k", "-ar", "44100")
MP3 = ("-c:a", "libmp3lame", "-b:a", "64k", "-ar", "44100", "-f", "mp3")
SEGMENT_S, FIRST_SEGMENTS, WINDOW_SEGMENTS = 2, 3, 6
HLS = ("-hls_time", SEGMENT_S, "-hls_list_size", WINDOW_SEGMENTS, "-hls_flags", "delete_segments")
PLAYLIST = "application/vnd.apple.mpegurl"
TYPES = {".m3u8": PLAYLIST, ".mpd": "application/dash+xml", ".ts": "video/mp2t"}


class Request(NamedTuple):
    name: str  # the path, without its first slash
    headers: Message


@dataclass(frozen=True)
class Reply:
    body: bytes | Iterable[bytes] = b""
    kind: str = "application/octet-stream"
    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)


class Station(NamedTuple):
    name: str  # of the address to print
    answer: Callable[[Request], Reply]


class Studio:
    """Encodes the music. Its encoders and files last as long as `cleanup`."""

    def __init__(self, music: Path, cleanup: ExitStack) -> None:
        self._music = ("-stream_loop", -1, "-i", music.resolve(), "-vn", "-map_metadata", -1)
        self._cleanup = cleanup
        self._folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))

    def live(self, *options: object) -> Iterator[bytes]:
        """One listener's endless stream."""
        with self._encoder(*self._music, *options, "-") as encoder:
            assert encoder.stdout
            while data := encoder.stdout.read(2**10):
                yield data

    def start_hls(self, *options: object) -> None:
        """Keeps live.m3u8 and its segments up to date."""
        self._start("live*s", *self._music, *AAC, *HLS, *options, "live.m3u8")

    def start_dash(self) -> None:
        """Keeps live.mpd and its segments up to date."""
        window = ("-seg_duration", SEGMENT_S, "-window_size", WINDOW_SEGMENTS)
        self._start("chunk*.m4s", *self._music, *AAC, *window, "live.mpd")

    def file(self, request: Request) -> Reply:
        """What the encoder wrote under that name, in whichever folder it is asked for."""
        path = self._folder / Path(request.name).name
        try:
            return Reply(path.read_bytes(), TYPES.get(path.suffix, "audio/mp4"))
        except OSError:
            return Reply(status=404)

    def _start(self, segments: str, *arguments: object) -> None:
        """Returns once enough files fit the pattern `segments`."""
        encoder = self._cleanup.enter_context(self._encoder(*arguments))
        while len(list(self._folder.glob(segments))) <= FIRST_SEGMENTS:
            if encoder.poll() is not None:
                raise SystemExit("ffmpeg cannot broadcast that file.")
            time.sleep(0.2)

    @contextmanager
    def _encoder(self, *arguments: object) -> Iterator[subprocess.Popen[bytes]]:
        command = ffmpeg_command("-re", *arguments)
        with subprocess.Popen(command, cwd=self._folder, stdout=subprocess.PIPE) as encoder:
            try:
                yield encoder
            finally:
                encoder.kill()
