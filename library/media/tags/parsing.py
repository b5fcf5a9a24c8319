"""Having tinytag parse one block of tags."""

import codecs
import importlib.util
from typing import Any

from library.media.limits import MAX_TAG_BYTES
from library.media.source import ByteRange

Block = dict[str, list[str]]

LEAST_READ_BYTES = 64
LISTS_OF_ARTISTS = ("artists", "WM/ARTISTS", "author")
# tinytag takes only a codec's name, and drops the bytes that the codec does not know.
KEEP_BYTES = codecs.CodecInfo(
    codecs.ascii_encode,
    lambda data, errors="": codecs.ascii_decode(data, "surrogateescape"),  # type: ignore[misc]
    name="audiofp_bytes",
)
codecs.register(lambda name: KEEP_BYTES if name == KEEP_BYTES.name else None)


def _own_tinytag() -> Any:
    """tinytag adds the names in Picard's ARTISTS to the artist, and has no option against it.

    So its tables are edited, in a copy of the module: a user's program may use tinytag too.
    """
    spec = importlib.util.find_spec("tinytag.tinytag")
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    for parser in module.TinyTag.__subclasses__():
        for table in vars(parser).values():
            if isinstance(table, dict):
                for name in LISTS_OF_ARTISTS:
                    table.pop(name, None)
    return module


_tinytag = _own_tinytag()


class _Rationed:
    """A damaged length must not have tinytag read a whole film, or go round for ever."""

    def __init__(self, span: ByteRange) -> None:
        self._span, self._left = span.cut(), MAX_TAG_BYTES
        self.seek, self.tell = self._span.seek, self._span.tell

    def read(self, size: int) -> bytes:
        self._left -= max(size, LEAST_READ_BYTES)
        if self._left < 0:
            raise _tinytag.TinyTagException("too much to read")
        return self._span.read(size)


def read_block(span: ByteRange) -> Block:
    """Empty if it cannot be parsed."""
    try:
        tag = _tinytag.TinyTag.get(
            file_obj=_Rationed(span), duration=False, encoding=KEEP_BYTES.name
        )
    except _tinytag.TinyTagException:
        return {}
    return {key: values for key, values in tag.as_dict().items() if isinstance(values, list)}
