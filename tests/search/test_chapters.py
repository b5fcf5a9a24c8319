"""From a cue sheet in a folder to the answer, the API and the pages."""

import pytest

from library.describing.surroundings import Surroundings
from library.describing.trees import LocalTree
from library.ingest import registering
from library.ingest.walking import Found
from library.models import Track
from library.parts.warnings import warnings_for
from search import formats
from search.answers import listings
from search.identify import identify
from search.indexing import folders, index_track
from search.management.answers import printed
from search.models import Search
from search.searches import stored_answers
from tests.audio import cut, music, write


def sheet(file="image.wav", second="00:04:00", title="Second"):
    return (
        f'PERFORMER "North Choir"\nTITLE "Roads"\nREM DATE 1977\nFILE "{file}" WAVE\n'
        'TRACK 01 AUDIO\nTITLE "First"\nINDEX 01 00:00:00\n'
        f'TRACK 02 AUDIO\nTITLE "{title}"\nINDEX 01 {second}\n'
    )


@pytest.fixture
def add(shared, tmp_path):
    def add(text):
        (tmp_path / "image.cue").write_text(text)
        _, track = registering.register(write(tmp_path / "image.flac", music(1, 10)), shared)
        index_track(track.pk)
        return Track.objects.get(status="ready")

    return add


def test_the_answer_names_the_song_and_the_place_in_it(add, tmp_path, client, administrator):
    track = add(sheet(title="=<Second>"))
    assert (track.title, track.album, track.artist, track.year) == (
        "Roads",
        "Roads",
        "North Choir",
        1977,
    )
    assert list(Track.objects.matching("second")) == [track]
    # Most of this clip lies in the second song.
    for start_s, offset in ((3.5, -0.5), (6, 2)):
        clip = write(tmp_path / "clips/clip.wav", cut(music(1, 10), start_s, 3))
        answer = identify(clip, query="clip", user=None)
        [match] = answer["matches"]
        assert match["offset"] == pytest.approx(start_s, abs=0.02)
        assert match["chapter"] == {
            **{"number": 2, "title": "=<Second>", "artist": "North Choir", "start": 4},
            "offset": pytest.approx(offset, abs=0.02),
        }
    assert "0:02.0 into part 2, North Choir - =<Second>" in printed(answer, False, False)
    assert '2,"\'=<Second>","North Choir",4.0' in formats.write("csv", [listings.of_query(answer)])

    client.force_login(administrator)
    search = Search.objects.create(user=administrator, query="clip", answer=answer)
    assert (
        "0:02 into part 2:</span> <strong>=&lt;Second&gt;"
        in client.get(f"/searches/{search.pk}/").text
    )
    assert (
        'data-start="4.000" data-chapter="=&lt;Second&gt;"'
        in client.get(track.get_absolute_url()).text
    )
    assert client.get(f"/api/v1/tracks/{track.pk}/").json()["chapters"] == track.chapters
    del match["chapter"]  # as an earlier release stored it
    assert stored_answers.visible_answer(search)["matches"][0]["chapter"] is None


def test_a_bad_sheet_is_reported_and_its_correction_is_taken_up(add, tmp_path, shared):
    track = add(sheet(second="soon"))
    path, indexed_at = track.location, track.indexed_at
    for name in ("other.cue", "other.flac"):
        (tmp_path / name).touch()
    (tmp_path / "stray.cue").write_text(sheet("gone.wav"))
    [own, stray] = warnings_for([path], shared)
    assert own[:2] == (path, "bad_cue_sheet") and "“image.cue” cannot be used: line 10" in own[2]
    assert "“stray.cue” cannot be used: its audio, “gone.wav”, is not" in stray[2]
    assert not track.chapters

    for text, chapters, is_warned in ((sheet(second="140:00:00"), 1, True), (sheet(), 2, False)):
        (tmp_path / "image.cue").write_text(text)
        folders.refresh([Found.at(path, path.stat())], shared)
        track.refresh_from_db()
        assert (len(track.chapters), bool(track.warnings)) == (chapters, is_warned)
    assert track.indexed_at == indexed_at


@pytest.mark.parametrize(
    ("sheets", "media", "expected"),
    [
        ({"x.CUE": "C:\\Rips\\CAFE\u0301.WAV"}, ["Café.ape", "b.ape"], ["x.CUE", None]),
        ({"x.cue": "CDImage.wav"}, ["renamed.flac"], ["x.cue"]),
        ({"x.cue": "CDImage.wav"}, ["01.flac", "02.flac"], [None, None]),
        ({"1.cue": "CD.wav", "2.wav.cue": "CD.wav"}, ["1.wv", "2.wv"], ["1.cue", "2.wav.cue"]),
        ({"a.cue": "b.wv", "b.cue": "a.wv"}, ["a.wv", "b.wv"], ["b.cue", "a.cue"]),
        ({"a.cue": "a.wav", "b.cue": "a.wav"}, ["a.wv", "b.wv"], ["a.cue", "b.cue"]),
        ({"x.cue": "a.flac"}, ["a.flac", "a.mp3"], ["x.cue", "x.cue"]),
        ({"x.cue": "cd 1\\a.wav"}, ["CD 1/a.flac", "CD 2/a.flac"], ["x.cue", None]),
        ({"x.cue": "CD1/a.flac"}, ["CD1/a.flac", "a.flac"], ["x.cue", None]),
        ({"Cue/x.cue": "../a.flac"}, ["a.flac", "b.flac"], ["x.cue", None]),
        ({"x.cue": "a.flac"}, ["a.flac", "other/a.flac"], ["x.cue", None]),
    ],
)
def test_which_sheet_speaks_of_which_file(tmp_path, sheets, media, expected):
    for name, text in (
        {name: sheet(file) for name, file in sheets.items()} | dict.fromkeys(media, "")
    ).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    found = [
        Surroundings(path.parent, LocalTree()).cue_sheets.of(path)
        for path in map(tmp_path.joinpath, media)
    ]
    assert [each[0].path.name if each else None for each in found] == expected


def test_each_sheet_that_is_passed_over_says_why(add, tmp_path, shared):
    path = add(sheet("image.flac")).location
    (tmp_path / "image.wav.cue").write_text(sheet())
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs/far.cue").write_text(sheet())
    found = warnings_for([path], shared, [tmp_path / "logs/far.cue"])
    assert [(path.name, code) for path, code, _ in found] == [
        ("far.cue", "bad_cue_sheet"),
        ("image.wav.cue", "spare_cue_sheet"),
    ]


def test_a_rescan_mends_what_an_earlier_release_misread_and_keeps_edits(add, shared, monkeypatch):
    monkeypatch.setattr("library.describing.surroundings.READING_VERSION", 1)
    track = add(sheet())
    monkeypatch.undo()
    garbled = {"artist": "North Choir; North Choir North"}
    Track.objects.update(**garbled, title="My own", tags=track.tags | garbled)
    folders.refresh([Found.at(track.location, track.location.stat())], shared)
    assert str(Track.objects.get()) == "North Choir – My own"
