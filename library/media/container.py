from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import av
from av.container import InputContainer

from library.errors import Refusal

Source = Path | BinaryIO
FORMATS = "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dts,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"


@contextmanager
def open_container(source: Source) -> Iterator[InputContainer]:
    with ExitStack() as stack:
        try:
            file = stack.enter_context(source.open("rb")) if isinstance(source, Path) else source
        except OSError as error:
            raise Refusal("unreadable", f"The file cannot be read: {error.strerror}.") from error
        if not file.seek(0, 2):
            raise Refusal("empty_file", "The file is empty.")
        file.seek(0)
        options = {"format_whitelist": FORMATS, "protocol_whitelist": "none"}
        try:
            container = av.open(file, "r", container_options=options, metadata_errors="replace")
        except av.FFmpegError as error:
            raise Refusal("not_media", "This is not an audio or video file.") from error
        with container:
            if not container.streams.audio:
                raise Refusal("no_audio", "The file has no sound track.")
            yield container
