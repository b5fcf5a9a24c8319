import io
import struct
from fractions import Fraction

import av
import pytest

from library.errors import Refusal
from library.media.chapters import from_entries, read_inside
from library.media.cue_sheets import parse
from tests.library.media.files import add_sound, encode, id3, passage, sound_packets

SHEET = """REM GENRE "Folk"
REM COMMENT "TITLE of no song"
PERFORMER "North Choir"
TITLE "Roads"
FILE "My image.wav" WAVE
  TRACK 01 AUDIO
    TITLE "Don’t Wait"
    INDEX 01 00:00:00
  TRACK 02 AUDIO
    TITLE "The 12" Café"
    PERFORMER "Ann Alder"
    INDEX 00 01:58:00
    INDEX 01 02:00:15
    INDEX 02 02:30:00
"""
SONGS = [(1, "Don’t Wait", "North Choir", 0), (2, 'The 12" Café', "Ann Alder", 120.2)]


def rows(chapters):
    return [tuple(chapter.values()) for chapter in chapters]


def songs(data):
    sheet = parse(data)
    return rows(from_entries(sheet, sheet.entries))


@pytest.mark.parametrize(
    "data",
    [
        *(SHEET.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(
            SHEET.replace(old, new).encode()
            for old, new in [
                ("\n", "\r\n"),
                ("\n", "\r"),
                ("\n", " \n\n"),
                ("  ", "\t"),
                ("INDEX ", "index\u00a0 "),
                ('"My image.wav"', "My image.wav"),
                ('"Ann Alder"', "Ann Alder"),
                ('"Ann Alder"', "“Ann Alder”"),
                ('"Ann Alder"', '"Ann Alder'),
                ("01 02:00:15", "1 2:00.2"),
                ("02:00:15", "00:02:00:15"),
                ("02:30:00\n", "02:30:00\x1a\0"),
                ("02:30:00\n", "02:30:00\nTRACK 03 MODE1/2352\nINDEX 01 09:00:00"),
            ]
        ),
    ],
    ids=range(18),
)
def test_a_sheet_however_it_was_written(data):
    assert songs(data) == SONGS and parse(data).files == ["My image.wav"]


def test_a_legacy_code_page_and_a_long_set():
    text = 'TRACK 01 AUDIO\nTITLE "Зимняя дорога"\nINDEX 01 125:00:00'
    assert songs(text.encode("cp1251")) == [(1, "Зимняя дорога", "", 7500)]


def test_a_pregap_at_the_end_of_the_file_before():
    text = SHEET.replace("    INDEX 01 02:00:15", 'FILE "2.wav" WAVE\nINDEX 01 00:00:00')
    entries = parse(text.encode()).entries
    assert [(each.file, each.start_s) for each in entries] == [("My image.wav", 0), ("2.wav", 0)]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (SHEET, "", "no audio tracks"),
        ("02:00:15", "soon", "line 13 has “01 soon”"),
        ("02:00:15", "02:61:00", "line 13"),
        ("02:00:15", "00:00:00", "track 2, at line 13, starts no later"),
        ("INDEX 01 00:00:00", "", "track 1, at line 6, has no INDEX"),
    ],
    ids=range(5),
)
def test_a_sheet_that_cannot_be_used_names_the_fault(old, new, words):
    with pytest.raises(Refusal, match=words):
        parse(SHEET.replace(old, new).encode())


@pytest.mark.parametrize(
    ("form", "codec"), [("matroska", "flac"), ("ipod", "aac"), ("mp3", "libmp3lame")]
)
def test_a_containers_own_chapters(form, codec):
    file = io.BytesIO()
    with av.open(file, "w", form) as output:
        stream = add_sound(output, codec)
        output.set_chapters(
            [
                {"id": n + 1, "start": n, "end": n + 1, "time_base": Fraction(1)}
                | {"metadata": {"title": title}}
                for n, title in enumerate(["Één", "Two"])
            ]
        )
        output.mux([*sound_packets(stream, passage(0, 2)), *stream.encode(None)])
    assert rows(read_inside(file).chapters) == [(1, "Één", "", 0), (2, "Two", "", 1)]


def test_chapters_in_vorbis_comments():
    tags = {"CHAPTER001": "00:00:00.000", "CHAPTER002": "00:00:00.500", "CHAPTER002NAME": "Two"}
    data = encode("ogg", "libopus", sound=passage(0, 1), tags=tags)
    assert rows(read_inside(io.BytesIO(data)).chapters) == [(1, "", "", 0), (2, "Two", "", 0.5)]


def test_a_sheet_in_the_tags():
    short = passage(0, 0.2)
    for data in (
        encode("flac", "flac", sound=short, tags={"CUESHEET": SHEET}),
        encode("wv", "wavpack", sound=short, tags={"Cuesheet": SHEET}),
        id3((b"TXXX", b"\3CUESHEET\0" + SHEET.encode())) + encode("mp3", "libmp3lame", sound=short),
    ):
        assert songs(read_inside(io.BytesIO(data)).cue_sheet) == SONGS


def test_flacs_own_block_starts_a_song_after_its_pregap():
    def track(sample, number, *indexes):
        points = b"".join(struct.pack(">QB3x", *index) for index in indexes)
        return struct.pack(">QB12s14xB", sample, number, b"GBAYE0000351", len(indexes)) + points

    block = bytes(395) + b"\3" + track(0, 1, (0, 1))
    block += track(12_000, 2, (0, 0), (12_000, 1)) + track(48_000, 170)
    data = encode("flac", "flac", sound=passage(0, 1), tags={"CUE_TRACK02_TITLE": "Two"})
    data = data[:42] + b"\5" + len(block).to_bytes(3) + block + data[42:]
    assert rows(read_inside(io.BytesIO(data)).chapters) == [(1, "", "", 0), (2, "Two", "", 0.5)]


def dj_sheet(*times, program="rekordbox-dj"):
    text = f'REM DATE 2024-05-05 09:36 PM\nREM RECORDED_BY "{program}"\nFILE "mix.wav" WAVE\n'
    for number, time in enumerate(times, 1):
        text += f'\tTRACK {number:02} AUDIO\n\t\tFILE "C:/{number}.mp3" WAVE\n\t\tINDEX 01 {time}\n'
    return text.encode()


@pytest.mark.parametrize(
    ("data", "starts_s"),
    [
        (dj_sheet("00:00:00", "00:04:12", "01:02:03"), [0, 252, 3723]),
        (dj_sheet("00:00:00", "00:00:00", "00:00:15"), [0, 15]),
        (dj_sheet("00:00:00", "04:12:00"), [0, 252]),
        (dj_sheet("00:00:00", "00:04:15", program="other"), [0, 4.2]),
    ],
    ids=["clock times", "two decks at once", "converted to frames", "another program"],
)
def test_a_dj_programs_sheet(data, starts_s):
    assert [song[3] for song in songs(data)] == starts_s and parse(data).files == ["mix.wav"]


def test_overdrives_markers():
    marker = "<Marker><Name>{}</Name><Time>{}</Time></Marker>".format
    text = marker("Q & A", "0:00.000") + marker("Zoë&apos;s", "75:01.5") + marker("", "2:00:00.000")
    data = id3((b"TXXX", f"\3OverDrive MediaMarkers\0<Markers>{text}</Markers>".encode()))
    found = read_inside(io.BytesIO(data + encode("mp3", "libmp3lame", sound=passage(0, 0.2))))
    assert rows(found.chapters) == [
        (1, "Q & A", "", 0),
        (2, "Zoë's", "", 4501.5),
        (3, "", "", 7200),
    ]


def test_matroskas_chapters_within_chapters():
    def element(name, *parts):
        body = b"".join(parts)
        return bytes.fromhex(name) + (1 << 56 | len(body)).to_bytes(8) + body

    def atom(title, start_s, *more):
        start, name = element("91", (start_s * 10**9).to_bytes(8)), element("85", title.encode())
        return element("B6", element("73C4", title.encode()[:8]), start, element("80", name), *more)

    hidden = atom("Hidden", 2, element("98", b"\1"))
    works = (
        atom("Sonata", 0, atom("Allegro", 0), atom("Adagio", 1), hidden),
        atom("Suite", 3, atom("Dances", 4, atom("Gigue", 4))),
    )
    data = encode("matroska", "flac", sound=passage(0, 5), options={"live": "1"})
    cluster = bytes.fromhex("1F43B675")
    data = data.replace(cluster, element("1043A770", element("45B9", *works)) + cluster, 1)
    assert [(each["title"], each["start"]) for each in read_inside(io.BytesIO(data)).chapters] == [
        *[("Allegro", 0), ("Adagio", 1), ("Suite", 3), ("Gigue", 4)]
    ]
