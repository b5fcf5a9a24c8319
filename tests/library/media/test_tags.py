import io
import zlib

import pytest
from PIL import Image
from tinytag import TinyTag

from library.media.probe import probe
from tests.library.media.files import encode, id3, passage

TAGS = {"title": "Пе́сня 歌", "artist": "Björk", "album": "Live", "date": "1997-05-01"}


def short(format_name="mp3", codec="libmp3lame", **extras):
    return encode(format_name, codec, sound=passage(0, 1), **extras)


def probed(*frames):
    return probe(io.BytesIO(id3(*frames) + short(options={"id3v2_version": "0"})))


def picture(size, colour, kind=3, mode="RGB"):
    file = io.BytesIO()
    Image.new(mode, size, colour).save(file, "PNG")
    return b"APIC", b"\0image/png\0" + bytes([kind, 0]) + file.getvalue()


@pytest.mark.parametrize(
    "form",
    [
        ("mp3", "libmp3lame"),
        ("flac", "flac"),
        ("ogg", "libopus"),
        ("ipod", "aac"),
        ("wav", "pcm_u8"),
    ],
)
def test_tags_are_read(form):
    info = probe(io.BytesIO(short(*form, tags=TAGS)))
    assert info.tags == TAGS


def test_flac_behind_an_id3_tag_keeps_its_own_tags_and_needs_converting():
    info = probe(io.BytesIO(id3(padding=100) + short("flac", "flac", tags=TAGS)))
    assert (info.tags["artist"], info.playable_type) == ("Björk", "")


def test_a_tag_that_is_not_utf_8():
    data = short("wav", "pcm_u8", tags={"title": "CafX"}).replace(b"CafX", b"Caf\xe9")
    assert probe(io.BytesIO(data)).tags["title"] == "Café"


def test_text_is_one_short_printable_line():
    info = probed((b"TIT2", b"\0 a\r\n\x1b[2Jb "), (b"TPE1", b"\0" + b"x" * 100_000))
    assert (info.tags["title"], info.tags["artist"]) == ("a [2Jb", "x" * 300)


@pytest.mark.parametrize(
    ("text", "date"),
    {
        "1977-05-08T20:30:00Z": "1977-05-08",
        "1977/5/8": "1977-05-08",
        "19770508": "1977-05-08",
        "8.5.1977": "1977-05-08",
        "05/28/1977": "1977-05-28",
        "May 8, 1977": "1977-05-08",
        "1977-05": "1977-05",
        "1977-05-00": "1977-05",
        "1977-00-00": "1977",
        "1977-1979": "1977",
        "05/01/1977": "1977",
        "0000": None,
        "99999": None,
    }.items(),
)
def test_a_date_is_kept_as_far_as_it_is_certain(text, date):
    assert probed((b"TDRC", b"\0" + text.encode())).tags.get("date") == date


def test_a_compressed_tag_is_not_inflated_without_bound():
    compressor = zlib.compressobj(1)
    bomb = compressor.compress(b"\0") + b"".join(
        compressor.compress(b"x" * 2**20) for _ in range(170)
    )
    claimed = (170 * 2**20 + 1).to_bytes(4)
    assert probed((b"TIT2", claimed + bomb + compressor.flush(), 0x80)).tags == {}


def test_the_front_cover_becomes_a_small_jpeg():
    info = probed(picture((50, 50), "blue", kind=4), picture((1500, 1000), "red"))
    cover = Image.open(io.BytesIO(info.cover))
    assert (cover.format, cover.size) == ("JPEG", (600, 400))
    assert cover.getpixel((0, 0)) == pytest.approx((255, 0, 0), abs=3)
    assert (info.has_video, info.playable_type) == (False, "audio/mpeg")


@pytest.mark.parametrize(
    "frame",
    [picture((7000, 7000), 0, mode="1"), (b"APIC", picture((50, 50), "red")[1][:70])],
    ids=["too large", "damaged"],
)
def test_a_bad_cover_costs_only_the_cover(frame):
    info = probed((b"TIT2", b"\0Song"), frame)
    assert (info.tags["title"], info.cover) == ("Song", None)


def test_a_users_own_tinytag_is_left_as_it_is():
    data = encode("flac", "flac", tags={"ARTIST": "Ann & Co", "ARTISTS": "Bo"})
    assert probe(io.BytesIO(data)).tags["artist"] == "Ann & Co"
    assert TinyTag.get(file_obj=io.BytesIO(data)).as_dict()["artist"] == ["Ann & Co", "Bo"]
