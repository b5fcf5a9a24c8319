import csv
import io

import pytest
from opentimelineio import opentime

from search import formats
from search.formats import FRAME_RATES, Entry, Listing
from tests.search.formats.readers import by_cuetools, by_ffprobe, by_mir_eval, by_otio

SONG = Entry(2, 70, "Años", "Ann", "song.flac", 30)
JINGLE = Entry(20, 23, "Jingle")  # over the song
FAST = Entry(69.8, 3700.4, "Fast", source_start_s=61, tempo=1.04)
LAST = Entry(7000, 7010, "Last")
SHOW = Listing("shows/show.mp3", 7200, [SONG, JINGLE, FAST, LAST])
AWKWARD = ['a"b', "a\nTRACK 09 AUDIO", "x=1;#y\\", "\r\n002  AX A C", "[CHAPTER]\u2028\0%s"]
AS_TEXT = ['a"b', "a TRACK 09 AUDIO", "x=1;#y\\", "002 AX A C", "[CHAPTER] %s"]
AWKWARD_SHOW = Listing(
    'a "b"\n.wav', 60, [Entry(5 * n, 5 * n + 5, title) for n, title in enumerate(AWKWARD)]
)


@pytest.fixture
def saved(tmp_path):
    def save(name, *listings):
        (tmp_path / "list").write_text(formats.write(name, listings))
        return tmp_path / "list"

    return save


def test_ffmpeg_reads_chapters_that_never_overlap(saved):
    assert by_ffprobe(saved("chapters", SHOW)) == [
        (2, 20, "Ann - Años"),
        (20, 23, "Jingle"),
        (23, 69.8, "Ann - Años"),
        (69.8, 3700.4, "Fast"),
        (7000, 7010, "Last"),
    ]


def test_mir_eval_reads_labels_that_overlap(saved):
    assert by_mir_eval(saved("labels", SHOW)) == [
        (2, 70, "Ann - Años"),
        (20, 23, "Jingle"),
        (69.8, 3700.4, "Fast"),
        (7000, 7010, "Last"),
    ]


def test_cuetools_cuts_at_each_track_and_around_what_is_unknown(saved):
    names, cuts = by_cuetools(saved("cue", SHOW))
    assert names == [("Años", "Ann"), ("Jingle", ""), ("Años", "Ann"), ("Fast", ""), ("Last", "")]
    assert cuts == pytest.approx([2, 20, 23, 69.8, 3700.4, 7000], abs=0.01)
    assert formats.write("cue", [SHOW]).startswith('FILE "show.mp3" MP3\n')


@pytest.mark.parametrize("fps", FRAME_RATES)
def test_opentimelineio_reads_the_edl(fps):
    rows = by_otio(formats.write("edl", [SHOW], fps), FRAME_RATES[fps].per_s)
    expected = [
        ("A1", 2, 69.8, "Ann - Años", 30, 1),
        ("A1", 69.8, 3700.4, "Fast", 61, 1.04),
        ("A1", 7000, 7010, "Last", 0, 1),
        ("A2", 20, 23, "Jingle", 0, 1),
    ]
    assert rows == [pytest.approx(row, abs=0.021) for row in expected]


@pytest.mark.parametrize("fps", ["29.97", "59.94"])
def test_drop_frame_timecode_is_opentimelineios(fps):
    rate = FRAME_RATES[fps]
    for minute in (0, 1, 2, 9, 10, 11, 60, 601):
        for frames in range(rate.frames(60 * minute), rate.frames(60 * minute + 0.3)):
            for near in (frames, abs(frames - 20)):
                time = opentime.RationalTime(near, rate.per_s)
                assert rate.timecode(near) == opentime.to_timecode(time, rate.per_s, True)


def test_titles_stay_text(saved):
    assert [name for *_, name in by_ffprobe(saved("chapters", AWKWARD_SHOW))] == AS_TEXT
    names, _ = by_cuetools(saved("cue", AWKWARD_SHOW))
    assert [title for title, _ in names] == [text.replace('"', "'") for text in AS_TEXT]
    assert [row[3] for row in by_otio(formats.write("edl", [AWKWARD_SHOW]), 25)] == AS_TEXT
    assert [name for *_, name in by_mir_eval(saved("labels", AWKWARD_SHOW))] == AS_TEXT


@pytest.mark.parametrize("title", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r\n=1", "＝1", "＠A"])
def test_no_cell_is_a_formula(title):
    cells = {"title": title, "artist": 'Años, "live"; 1', "offset": -1.5}
    text = formats.write("csv", [Listing("", 1, [Entry(0, 1, "", cells=cells)])])
    [row] = csv.DictReader(io.StringIO(text.removeprefix("\ufeff")))
    assert row == {"title": f"'{title.strip()}", "artist": 'Años, "live"; 1', "offset": "-1.5"}


def test_several_files_are_named_or_else_laid_end_to_end():
    listings = [Listing(f"in/{name}.wav", 100, [JINGLE]) for name in "ab"]
    assert formats.write("labels", listings) == (
        "20.000000\t23.000000\tJingle (a.wav)\n120.000000\t123.000000\tJingle (b.wav)\n"
    )
    assert 'FILE "in/b.wav" WAVE\n  TRACK 02 AUDIO' in formats.write("cue", listings)
