import dataclasses
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from django.core.management import call_command

import audiofp
from search.identify import identify
from search.searches import serializers
from search.streams.serializers import PlaySerializer
from tests import audio
from tests.python.checks import assert_is_the_clip, code_of

RATE = audio.RATE


def titles(answer):
    return [match.track.title for match in answer.matches]


def test_tracks_are_added_once_listed_and_removed(index, files):
    assert_is_the_clip(answer := index.identify(files / "clip.wav"))
    one, two = index.tracks()
    assert (answer.matches[0].track, one.duration) == (one, 20)
    assert index.add((files / "Two.flac").read_bytes(), artist="Ann").id == two.id
    assert [str(track) for track in index.tracks()] == ["One", "Ann - Two"]

    index.remove(one)
    assert index.identify(files / "clip.wav").reason == "unknown"
    assert code_of(index.remove, one) == "not_found"
    assert index.add(files / "One.flac").id == 3
    assert_is_the_clip(index.identify(files / "clip.wav"))
    assert titles(index.identify(files / "Two.flac")) == ["Two"]


def test_an_empty_index_finds_nothing(files):
    assert audiofp.Index().identify(files / "clip.wav").matches == ()


@pytest.mark.parametrize("details", [{"titel": "A"}, {"year": "1977"}, {"date": "May"}])
def test_bad_details_are_refused(files, details):
    assert code_of(audiofp.Index().add, files / "One.flac", **details) == "invalid"


def test_the_options_of_the_command(index, files):
    clip, one = files / "clip.wav", index.tracks()[0]
    both = (np.concatenate([audio.music(2, 20), audio.music(1, 20)]), RATE)
    assert titles(index.identify(both, all=True)) == ["Two", "One"]
    assert titles(index.identify(files / "One.flac", whole=True)) == ["One"]
    assert titles(index.identify(clip, whole=True)) == []
    assert titles(index.identify(clip, exclude=[one])) == []
    assert index.identify(clip, method="chroma").matches[0].method == "chroma"
    index.add((np.tile(audio.music(1, 20), 2), RATE), title="Twice")
    assert sorted(titles(index.identify(clip, everywhere=True))) == ["One", "Twice", "Twice"]
    for options in ({"method": "guess"}, {"all": True, "whole": True}, {"exclude": [9]}):
        assert code_of(index.identify, clip, **options) == "invalid"


def test_a_path_gets_its_cue_sheet(tmp_path, files):
    sheet = 'TITLE "Roads"\nFILE "disc.wav" WAVE\n' + "".join(
        f'TRACK 0{n} AUDIO\nTITLE "Song {n}"\nINDEX 01 00:0{at}:00\n' for n, at in ((1, 0), (2, 4))
    )
    (tmp_path / "disc.cue").write_text(sheet)
    index = audiofp.Index()
    index.add(audio.write(tmp_path / "disc.flac", audio.music(1, 20)))
    [match] = index.identify(files / "clip.wav").matches
    assert (match.track.album, match.chapter.title) == ("Roads", "Song 2")


def test_an_index_moves_to_a_site_and_back_and_gives_the_same_answer(
    index, files, shared, tmp_path
):
    def said(answer):
        [match] = answer["matches"]
        return answer | {"took_ms": 0, "matches": [match | {"track": match["track"] | {"id": 0}}]}

    clip = files / "clip.wav"
    index.add(files / "One.flac", reference="R-1", date="1977-05")
    index.save(tmp_path / "ours.afp")
    call_command("import_fingerprints", tmp_path / "ours.afp")
    call_command("export_fingerprints", tmp_path / "theirs.afp")
    loaded = audiofp.Index.load(tmp_path / "theirs.afp")
    of_site = identify(clip, query=str(clip), user=None)
    assert said(loaded.identify(clip).to_dict()) == said(of_site)
    assert loaded.tracks() == index.tracks()
    assert loaded.add(files / "One.flac").has_audio and len(loaded) == 2


def test_files_that_cannot_be_saved_or_loaded(index, files, tmp_path):
    assert code_of(index.save, tmp_path / "no/folder.afp") == "unwritable"
    assert code_of(audiofp.Index.load, files / "One.flac") == "not_fingerprints"
    assert list(tmp_path.iterdir()) == []


def test_results_are_frozen_and_print_and_convert(index, files):
    answer = index.identify(files / "clip.wav")
    assert str(answer).endswith("clip.wav: One at 0:06.0 (certain)")
    assert "Track(id=1, title='One'" in repr(answer)
    with pytest.raises(dataclasses.FrozenInstanceError):
        answer.matches[0].offset = 0
    answer.to_dict()["matches"].clear()
    assert json.loads(json.dumps(answer.to_dict()))["matches"][0]["track"]["title"] == "One"
    assert dataclasses.asdict(answer)["matches"][0]["level"] == "certain"
    assert {pickle.loads(pickle.dumps(answer))} == {answer}


@pytest.mark.parametrize(
    ("kind", "serializer"),
    [
        (audiofp.Answer, serializers.AnswerSerializer),
        (audiofp.Match, serializers.MatchSerializer),
        (audiofp.Track, serializers.MatchedTrackSerializer),
        (audiofp.Search, serializers.SearchSerializer),
        (audiofp.Play, PlaySerializer),
    ],
)
def test_results_have_every_field_of_the_api(kind, serializer):
    assert serializer().fields.keys() - {each.name for each in dataclasses.fields(kind)} == set()


def test_a_notebook_gets_the_evidence_even_after_the_file_is_closed(index, files):
    index.add(files / "One.flac", title="<b>One</b>")
    with (files / "clip.wav").open("rb") as file:
        answer = index.identify(file)
    for html in (answer._repr_html_(), answer.matches[0]._repr_html_()):
        assert "data:image/jpeg" in html and html.count("<circle") > 50
        assert "&lt;b&gt;One" in html and "<b>" not in html


def test_threads_add_and_search_at_once(index, files):
    def work(seed):
        track = index.add((audio.music(seed, 8), RATE))
        assert_is_the_clip(index.identify(files / "clip.wav"))
        return index.identify((audio.music(seed, 8), RATE)).matches[0].track == track

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, range(3, 9)))
    assert sorted(track.id for track in index.tracks()) == list(range(1, 9))


def test_align_and_repeats(files):
    camera, bad = audiofp.align(files / "One.flac", [files / "clip.wav", files / "words.mp3"])
    assert camera.stretches[0].offset == pytest.approx(6, abs=0.001)
    assert (bad.stretches, bad.error.code) == ((), "not_media")
    [piece] = audiofp.repeats([files / "One.flac", files / "Two.flac", files / "clip.wav"])
    assert [each.start for each in piece.occurrences] == pytest.approx([6, 0], abs=0.5)
    assert "<svg" in camera._repr_html_() and "<svg" in piece._repr_html_()
    assert code_of(audiofp.repeats, files / "words.mp3") == "not_media"
