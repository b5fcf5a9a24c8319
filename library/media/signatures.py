"""What a file's bytes show before any decoder sees them: where media starts, or what it is."""

import re
from itertools import pairwise

from library.errors import Refusal
from library.media.limits import check_tag_size
from library.media.source import ByteRange

MEDIA_SUFFIXES = frozenset(
    ".3gp .aac .ac3 .aif .aifc .aiff .amr .ape .asf .au .avi .caf .dff .dsf .dts"  # noqa: SIM905
    " .eac3 .flac .flv .m2ts .m4a .m4b .m4v .mka .mkv .mov .mp2 .mp3 .mp4 .mpc .mpeg .mpg .mts"
    " .mxf .oga .ogg .ogv .opus .ra .rf64 .rm .shn .spx .tak .ts .tta .vob .w64 .wav .weba"
    " .webm .wma .wmv .wv".split()
)
SHEET_SUFFIX = ".cue"
ID3_HEADER_BYTES = 10
MAX_JUNK_BYTES = 4 * 2**20
SCAN_BYTES = 2**16

CONTAINER = re.compile(
    rb"RIFF....(?:WAVE|AVI )|RF64....WAVE|FORM....AIF[FC]|fLaC[\0\x80]\0\0\x22|OggS\0\x02"
    rb"|\0\0..ftyp|\x1a\x45\xdf\xa3|\x30\x26\xb2\x75\x8e\x66\xcf\x11|FLV\x01|caff\0\x01",
    re.DOTALL,
)
MPEG_AUDIO = re.compile(rb"\xff[\xe2-\xe5\xf2-\xf5\xfa-\xfd]")
OGG_FIRST_PAGE = b"OggS\0\x02" + bytes(8)
OGG_HEADER_BYTES = 27

OTHER_KINDS = {
    "a picture": rb"\xff\xd8\xff|\x89PNG|GIF8|RIFF....WEBP|II\*\0|MM\0\*|....ftyp(?:hei|avif|mif1)",
    "a playlist, which only names other files": rb"(?i)#EXTM3U|ffconcat|\[playlist\]|<asx",
    "a web page or an XML document": rb"(?i)\s*<(?:!doctype|html|\?xml|svg|head|body)",
    "a PDF document": rb"%PDF",
    "an archive; unpack it first": rb"PK\x03\x04|Rar!|7z\xbc\xaf|\x1f\x8b",
    "a MIDI score, which holds notes but no sound": rb"MThd",
    "a file of fingerprints; import it instead": rb"\x89AFP",
}


def skip_id3(file: ByteRange) -> ByteRange:
    """Leave out leading ID3 tags: a large one hides the real format from FFmpeg's probe."""
    start = 0
    while size := id3_size(file.peek(start, ID3_HEADER_BYTES)):
        start += size
        check_tag_size(min(start, file.size))
    return file.cut(start)


def id3_size(header: bytes) -> int:
    """The bytes of the ID3 tag that begins so, or 0."""
    if not re.match(rb"(?s)ID3[\2-\4]..[\0-\x7f]{4}", header):
        return 0
    has_footer = header[3] == 4 and header[5] & 0x10
    size = header[6] << 21 | header[7] << 14 | header[8] << 7 | header[9]
    return size + ID3_HEADER_BYTES * (2 if has_footer else 1)


def skip_junk(file: ByteRange) -> ByteRange | None:
    """From the first thing that looks like the start of media, if there is one."""
    data = file.peek(0, MAX_JUNK_BYTES)
    container = CONTAINER.search(data)
    for sync in MPEG_AUDIO.finditer(data, 0, container.start() if container else len(data)):
        if _starts_mpeg_frames(data, sync.start()):
            return file.cut(sync.start())
    return file.cut(container.start()) if container else None


def _starts_mpeg_frames(data: bytes, position: int) -> bool:
    """Sync bits turn up in any data; five frames end to end do not."""
    for _ in range(5):
        if not MPEG_AUDIO.match(data, position) or position + 3 > len(data):
            return False
        version, layer = data[position + 1] >> 3 & 3, 4 - (data[position + 1] >> 1 & 3)
        flags = data[position + 2]
        bitrate_index, rate_index, padding = flags >> 4, flags >> 2 & 3, flags >> 1 & 1
        if bitrate_index in (0, 15) or rate_index == 3:
            return False
        if version != 3:
            kbits = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
        elif layer == 3:
            kbits = (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
        else:
            kbits = (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384)
        rate = (44100, 48000, 32000)[rate_index] // {3: 1, 2: 2, 0: 4}[version]
        samples = 576 if layer == 3 and version != 3 else 1152
        position += samples * kbits[bitrate_index - 1] * 125 // rate + padding
    return True


def split_chain(file: ByteRange) -> list[ByteRange]:
    """The links of a chained Ogg file, or any other file whole.

    Each link is a complete file with a clock, and perhaps a codec, of its own. FFmpeg stops at
    some of the joins.
    """
    if file.peek(0, 4) != b"OggS":
        return [file]
    starts, previous_end = [0], 0
    for offset in range(0, file.size, SCAN_BYTES):
        data = file.peek(offset, SCAN_BYTES + len(OGG_FIRST_PAGE) - 1)
        found = -1
        while (found := data.find(OGG_FIRST_PAGE, found + 1)) >= 0:
            page = offset + found
            if page != previous_end:  # Streams that play together start on adjacent pages.
                starts.append(page)
            segments = sum(file.peek(page + OGG_HEADER_BYTES - 1, 1))
            body_bytes = sum(file.peek(page + OGG_HEADER_BYTES, segments))
            previous_end = page + OGG_HEADER_BYTES + segments + body_bytes
    return [file.cut(start, end) for start, end in pairwise([*starts, file.size])]


def other_kind(file: ByteRange) -> str | None:
    head = file.peek(0, 256).removeprefix(b"\xef\xbb\xbf")
    matches = (kind for kind, start in OTHER_KINDS.items() if re.match(start, head, re.DOTALL))
    return next(matches, None)


def explain_failure(file: ByteRange) -> Refusal:
    """Why no decoder could open this."""
    if kind := other_kind(file):
        return Refusal("not_media", f"This is not audio or video. It is {kind}.")
    if CONTAINER.match(file.peek(0, 16)) or file.start:
        return Refusal("damaged", "The file is damaged or cut short: its header cannot be read.")
    return Refusal("not_media", "This is not an audio or video file in any known format.")
