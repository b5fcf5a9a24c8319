"""Files with several blocks of tags, several values to a field, and text in old code pages."""

import io
import struct
from functools import cache

import pytest

from library.media.probe import probe
from tests.library.media.files import encode, id3, passage

EVERY_FIELD = {
    **{"title": "Jack Straw", "artist": "Ann Alder", "album": "Barton Hall"},
    **{"album_artist": "Harbour Orchestra", "date": "1977-05-08", "genre": "Rock"},
    "composer": "Bo Birch",
}


def sound(format_name, codec, tags=None):
    return encode(format_name, codec, sound=passage(0, 0.3), tags=tags or {})


@cache
def mp3():
    return encode("mp3", "libmp3lame", sound=passage(0, 0.3), options={"id3v2_version": "0"})


def v2(encoding="utf-8", **texts):
    mark = {"utf-8": b"\3", "utf-16": b"\1"}.get(encoding, b"\0")
    return id3(*((name.encode(), mark + text.encode(encoding)) for name, text in texts.items()))


def v1(title=b"", artist=b""):
    return b"TAG" + title.ljust(30, b"\0") + artist.ljust(94, b"\0") + b"\0"


def ape(**texts):
    items = b"".join(
        struct.pack("<II", len(text.encode()), 0) + f"{name}\0{text}".encode()
        for name, text in texts.items()
    )
    return items + struct.pack("<8sIIII8x", b"APETAGEX", 2000, len(items) + 32, len(texts), 0)


def chunk(name, data):
    return name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)


def wav(*chunks):
    return chunk(b"RIFF", sound("wav", "pcm_u8")[8:] + b"".join(chunks))


def info(**texts):
    return chunk(
        b"LIST", b"INFO" + b"".join(chunk(k.encode(), v + b"\0") for k, v in texts.items())
    )


def tags_of(data, *options):
    return probe(io.BytesIO(data), *options).tags


@pytest.mark.parametrize(
    "form",
    [
        *[("mp3", "libmp3lame"), ("flac", "flac"), ("ogg", "libopus"), ("ipod", "aac")],
        *[("matroska", "flac"), ("wv", "wavpack"), ("asf", "wmav2")],
    ],
    ids=lambda form: form[0],
)
def test_every_field_is_read_in_every_format(form):
    codes = {"publisher": "Knoll", "isrc": "US-ABC-77-00012", "reference": "AD/7"}
    read_codes = codes | {"isrc": "USABC7700012"}
    if form[0] == "ipod":  # FFmpeg writes none of these in MP4.
        codes = read_codes = {}
    found = tags_of(sound(*form, EVERY_FIELD | codes | {"track": "03/12", "disc": "2/3"}))
    assert found == EVERY_FIELD | read_codes | {"track_number": 3, "disc_number": 2}


def test_id3v2_3_has_its_day_in_another_frame_and_its_genre_as_a_number():
    found = tags_of(v2(TYER="1977", TDAT="0805", TCON="(17)", TCMP="1") + mp3())
    assert found == {"date": "1977-05-08", "genre": "Rock", "album_artist": "Various Artists"}


@pytest.mark.parametrize(
    "build",
    [
        lambda: v2(TPE1="Ann Alder\0Bo Birch") + mp3(),
        lambda: v2("utf-16", TPE1="Ann Alder\0\ufeffBo Birch") + mp3(),
        lambda: mp3() + ape(Artist="Ann Alder\0Bo Birch") + v1(artist=b"Ann"),
        lambda: sound("flac", "flac", {"artist": "Ann Alder", "artisX": "Bo Birch"}).replace(
            b"artisX", b"ARTIST"
        ),
    ],
    ids=["id3", "utf-16", "ape", "vorbis"],
)
def test_every_value_of_a_field_is_kept(build):
    assert tags_of(build())["artist"] == "Ann Alder; Bo Birch"


def test_a_list_of_artists_does_not_repeat_their_credit():
    tag = v2(TPE1="Ann feat. Bo\0Ann\0Bo")
    assert tags_of(tag + mp3())["artist"] == "Ann feat. Bo"


BLOCKS = {
    "v2 over v1": lambda: v2(TIT2="Зима") + mp3() + v1(b"Old", b"Ann"),
    "v2 over ape": lambda: v2(TIT2="Зима") + mp3() + ape(Title="Old", Artist="Ann"),
    "ape over v1": lambda: mp3() + ape(Title="Зима") + v1(b"Old", b"Ann"),
    "two v2": lambda: v2(TIT2="Зима", TPE1=" ") + v2(TIT2="Old", TPE1="Ann") + mp3(),
    "vorbis over v2": lambda: v2(TIT2="Old", TPE1="Ann") + sound("flac", "flac", {"title": "Зима"}),
    "v2 over info": lambda: wav(info(INAM=b"Old", IART=b"Ann"), chunk(b"id3 ", v2(TIT2="Зима"))),
    "info after v2": lambda: wav(chunk(b"ID3 ", v2(TIT2="Зима")), info(INAM=b"Old", IART=b"Ann")),
    "whole over lost": lambda: v2(TIT2="????", TPE1="Ann") + mp3() + ape(Title="Зима"),
    "stated over guessed": lambda: v2("cp866", TIT2="Зим", TPE1="Ann") + mp3() + ape(Title="Зима"),
}


@pytest.mark.parametrize("case", BLOCKS)
def test_the_best_block_wins_and_the_others_fill_its_gaps(case):
    assert tags_of(BLOCKS[case]()) == {"title": "Зима", "artist": "Ann"}


@pytest.mark.parametrize(
    ("title", "page"),
    [
        ("Don’t Wait – Œuvre žlutá", "cp1252"),
        ("Зимняя дорога", "cp1251"),
        ("冬天的路", "gbk"),
        ("冬の道", "shift_jis"),
        ("Зимняя дорога", "utf-8"),
    ],
)
def test_old_text_is_read_wherever_it_stands(title, page):
    text = title.encode(page)
    plain = id3((b"TIT2", b"\0" + text))
    body = plain[10:].replace(b"\xff", b"\xff\0")
    unsynchronised = b"ID3\3\0\x80\0\0\0" + bytes([len(body) + 10]) + body + bytes(10)
    comment = sound("flac", "flac", {"title": "X" * len(text)}).replace(b"X" * len(text), text, 1)
    with_length = b"ID3\4" + id3((b"TIT2", (len(text) + 1).to_bytes(4) + b"\0" + text, 1))[4:]
    files = [tag + mp3() for tag in (plain, unsynchronised, with_length)]
    files += [mp3() + v1(text), wav(info(INAM=text)), comment]
    assert [tags_of(file)["title"] for file in files] == [title] * len(files)


def test_all_of_a_file_its_album_or_the_setting_settle_a_doubt():
    alone = v2("cp1251", TPE1="ДДТ") + mp3()
    whole = v2("cp1251", TPE1="ДДТ", TIT2="Что такое осень") + mp3()
    elsewhere = v2("cp1251", TALB="Other", TIT2="Что такое осень") + mp3()
    assert tags_of(alone, "", [io.BytesIO(elsewhere)])["artist"] != "ДДТ"
    assert tags_of(alone, "", [io.BytesIO(b""), io.BytesIO(whole)])["artist"] == "ДДТ"
    assert tags_of(whole)["artist"] == tags_of(alone, "cp1251")["artist"] == "ДДТ"


def test_text_that_states_its_encoding_is_never_guessed_at():
    assert tags_of(v2("utf-16", TIT2="Søren") + mp3(), "cp1250")["title"] == "Søren"


def test_damaged_tags_cost_only_the_tags():
    whole = v2(TIT2="Song", TRCK="9" * 40) + mp3() + ape(Artist="Ann", Year="1977")
    assert tags_of(whole) == {"title": "Song", "artist": "Ann", "date": "1977"}
    for place in [*range(10, 40, 2), *range(len(whole) - 70, len(whole) - 8, 2)]:
        assert probe(io.BytesIO(whole[:place] + b"\xff" + whole[place + 1 :])).duration_s


@pytest.mark.parametrize("names", ["Ann Ash\0Bo Birch", "Ann Ash/Bo Birch"])
def test_picards_list_of_artists_does_not_join_the_credit(names):
    credit, listed = "A. Ash & Bo", {"ARTISTS": names.replace("\0", "; ")}
    for data in (
        v2(TXXX=f"ARTISTS\0{names}", TPE1=credit) + mp3(),
        sound("flac", "flac", listed | {"ARTIST": credit}),
        sound("asf", "wmav2", {"WM/ARTISTS": listed["ARTISTS"], "artist": credit}),
    ):
        assert tags_of(data)["artist"] == credit


def test_the_list_of_artists_stands_in_for_a_missing_credit():
    assert tags_of(v2(TXXX="ARTISTS\0Ann Ash\0Bo Birch") + mp3())["artist"] == "Ann Ash; Bo Birch"


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"track": "A2"}, (1, "Side A", 2)),
        ({"track": "b-03/12", "disc": "1"}, (2, "Side B", 3)),
        ({"track": "AA"}, (2, "Side AA", 1)),
        ({"track": "D1", "disc": "2"}, (4, "Side D", 1)),
        ({"track": "A1", "disc": "2"}, (3, "Side A", 1)),
        ({"track": "2-05"}, (2, None, 5)),
        ({"track": "3 of 12"}, (None, None, 3)),
        ({"track": "bonus"}, (None, None, None)),
    ],
    ids=str,
)
def test_a_track_number_may_name_a_side_or_a_disc(tags, expected):
    frames = {{"track": "TRCK", "disc": "TPOS"}[name]: text for name, text in tags.items()}
    for data in (sound("flac", "flac", tags), v2(**frames) + mp3(), sound("wv", "wavpack", tags)):
        assert (
            tuple(map(tags_of(data).get, ("disc_number", "disc_name", "track_number"))) == expected
        )
