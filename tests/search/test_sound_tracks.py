import io
import json

import numpy as np
import pytest
from django.core.management import call_command

from library.details import refreshing
from library.ingest import registering
from library.models import Track
from search import duplicates, index
from search.identify import explain, identify
from search.indexing import index_track
from search.models import Overlap, Search
from tests.audio import RATE, cut, music, write
from tests.library.media.files import encode, film, passage

# Each language has a part of its own, and then the music that they share.
LANGUAGES = [np.concatenate([music(seed, 5), music(9, 6)]) for seed in (1, 2, 3)]


@pytest.fixture
def add(shared, tmp_path):
    def add(name, data):
        (tmp_path / name).write_bytes(data)
        _, track = registering.register(tmp_path / name, shared)
        index_track(track.pk)
        return Track.objects.get(pk=track.pk, status="ready")

    return add


def test_every_sound_track_is_found_and_named(add, tmp_path, administrator, client):
    track = add("film.mkv", film("matroska", LANGUAGES, codec="flac", rate=RATE, default=1))
    assert [each["number"] for each in track.sound_tracks] == [2, 1, 3] and not track.warnings
    for sound, start_s, language in ((0, 1, "eng"), (0, 7, "deu"), (2, 1, "fra")):
        clip = write(tmp_path / "clip.wav", cut(LANGUAGES[sound], start_s, 3))
        answer = identify(clip, query="clip", user=None)
        [match] = answer["matches"]
        assert match["sound_track"]["language"] == language
        assert match["offset"] == pytest.approx(start_s, abs=0.03)
    assert match["sound_track"] == {"number": 3, "language": "fra", "title": ""}
    evidence = explain(clip, match, administrator)["peaks"]
    assert np.mean([is_confirmed for *_, is_confirmed in evidence]) > 0.7
    client.force_login(administrator)
    search = Search.objects.create(user=administrator, query="clip", answer=answer)
    assert "sound track 3: fra" in client.get(f"/searches/{search.pk}/").text

    printed = io.StringIO()
    call_command("locate", "--json", clip, track.location, stdout=printed)
    [located] = json.loads(printed.getvalue())["matches"]
    assert (located["track"]["id"], located["sound_track"]) == (1, match["sound_track"])
    list(duplicates.compare_steps())
    assert not Overlap.objects.all() and not index.check()


def test_a_film_that_an_earlier_release_read_in_part_is_indexed_again(add):
    sounds = [music(1, 1), music(2, 1)]
    both, one = (
        add(f"{n}.mkv", film("matroska", sounds[:n], codec="flac", rate=RATE)) for n in (2, 1)
    )
    both.recordings.exclude(sound_track=0).delete()
    Track.objects.update(sound_format={}, sound_tracks=[])
    refreshing.refresh([both.pk, one.pk])
    assert index_track(both.pk) and not index_track(one.pk)
    assert both.recordings.count() == 2


def test_the_track_says_what_was_lost(add, client, administrator):
    data = film("matroska", [music(1, 1), music(2, 1)], codec="flac", rate=RATE)
    before, _, after = data.rpartition(b"A_FLAC")
    track = add("film.mkv", before + b"A_NONE" + after)
    assert track.warnings["sound_lost"].startswith("Sound track 2 cannot be searched.")

    track = add(
        "tv.ts", encode("mpegts", "mp2", sound=passage(0, 2), picture="mpeg2video", picture_s=8.5)
    )
    client.force_login(administrator)
    message = "No sound could be read from 0:02 to 0:08."
    assert message in client.get(track.get_absolute_url()).text
    warnings = client.get(f"/api/v1/tracks/{track.pk}/").json()["warnings"]
    assert warnings == [{"code": "sound_lost", "message": message}]
