"""How much of a track a play covered, which tracks it names, and correcting it."""

import numpy as np
import pytest
from django.core.files import File

from library import tracks
from library.accounts import people
from search.indexing import index_track
from search.models import Play
from search.streams import corrections
from tests import audio
from tests.api import bare_track
from tests.search.streams.rows import add_play
from tests.search.streams.test_listening import Air, song, talk


@pytest.fixture(autouse=True)
def logged_in(client, administrator):
    client.force_login(administrator)


@pytest.mark.parametrize(
    ("length_s", "heard", "share", "is_cut_short"),
    [
        (30, {"duration_s": 20}, 0.667, True),
        (30, {"duration_s": 28}, 0.933, False),
        (5, {"duration_s": 4.2}, 0.84, False),
        (30, {"duration_s": 20, "has_ended": False}, 0.667, False),
        (None, {"duration_s": 20}, None, False),
    ],
)
def test_a_play_is_full_or_cut_short(client, stream, shared, length_s, heard, share, is_cut_short):
    add_play(stream, bare_track(shared, "Advert", duration_s=length_s), **heard)
    (play,) = client.get("/api/v1/plays/", {"cut_short": is_cut_short}).json()["results"]
    assert (play["share_played"], play["cut_short"]) == (share, is_cut_short)
    assert client.get("/api/v1/report/", {"cut_short": not is_cut_short}).json()["plays"] == 0
    for by in ("track", "artist", "stream", "day", "hour", "hour_of_day"):
        lines = client.get("/api/v1/report/", {"by": by}).json()["results"]
        assert sum(line["cut_short"] for line in lines) == is_cut_short


def test_an_edit_that_skips_the_middle_is_cut_short(stream, shared):
    add_play(stream, bare_track(shared, "Advert", duration_s=30), duration_s=20)
    Play.objects.update(track_end_s=30)
    assert Play.objects.cut_short().get().share_played == 0.667


def test_a_fragment_that_fits_two_versions_is_one_play_that_names_both(
    client, stream, make_track, shared, tmp_path
):
    first = make_track(1, 24)
    other = np.concatenate([audio.cut(audio.music(1, 24), 0, 14), audio.music(2, 10)])
    with audio.write(tmp_path / "Other ending.wav", other).open("rb") as file:
        index_track(second := tracks.add_upload(File(file), shared, None)[0].pk)
    whole = song(1, 24)
    Air(stream, talk(3), whole[: len(whole) // 2], talk(24), whole, talk(8)).play()
    full, fragment = client.get("/api/v1/plays/").json()["results"]
    assert (full["track"]["id"], full["alternatives"], full["cut_short"]) == (first.pk, [], False)
    assert fragment["track"]["id"] == first.pk and fragment["cut_short"]
    assert [each["id"] for each in fragment["alternatives"]] == [second]
    day = {"day": fragment["started_at"][:10]}
    assert "Fits as well: Other ending" in client.get(f"/streams/{stream.pk}/", day).text
    assert b'"Other ending"' in client.get("/api/v1/plays/csv/").getvalue()


def test_a_manager_reassigns_and_removes_a_play(client, stream, shared, administrator, announced):
    play = add_play(stream, bare_track(shared, "Wrong", duration_s=60))
    right = bare_track(shared, "Right", duration_s=20)
    foreign = bare_track(people.create_collection("Other", administrator), "Foreign")
    address, json = f"/api/v1/plays/{play.pk}/", "application/json"
    assert client.patch(address, {"track": foreign.pk}, json).status_code == 400
    answer = client.patch(address, {"track": right.pk}, json).json()
    assert (answer["track"]["title"], answer["share_played"]) == ("Right", 1)
    assert answer["reassigned"] and announced[-1] == ("play.ended", answer)
    assert client.delete(address).status_code == 204
    assert not Play.objects.exists() and announced[-1][1]["duration"] == 0

    on_air = add_play(stream, right, has_ended=False)
    assert client.delete(f"/api/v1/plays/{on_air.pk}/").status_code == 409


def test_the_pages_correct_a_play_and_go_back_to_the_same_view(client, stream, shared):
    play, right = add_play(stream, bare_track(shared, "Wrong")), bare_track(shared, "Right")
    address, query = f"/streams/plays/{play.pk}/", "day=2025-01-01&cut_short=true"
    assert list(client.get(f"{address}?q=righ").context["found"]) == [right]
    back = client.post(f"{address}?{query}&q=righ", {"track": right.pk})["Location"]
    assert back == f"/streams/{stream.pk}/?{query}#play-{play.pk}"
    assert Play.objects.get().track == right
    assert client.post(f"{address}remove/").status_code == 302 and not Play.objects.exists()


def test_a_listener_does_not_undo_a_removal(stream, make_track, administrator):
    make_track(3, 50)
    whole, second = song(3, 50), len(talk(1))
    air = Air(stream, whole[: 10 * second], talk(28), whole[38 * second :], talk(6)).play(0, 37)
    corrections.remove(Play.objects.get(), administrator)
    assert air.play(37).plays() == []


def test_silence_at_a_tracks_ends_does_not_cut_its_plays_short(stream, shared, tmp_path):
    silence = np.zeros(2 * audio.RATE, np.float32)
    padded = np.concatenate([silence, audio.music(1, 15), silence])
    with audio.write(tmp_path / "Advert.wav", padded).open("rb") as file:
        index_track(tracks.add_upload(File(file), shared, None)[0].pk)
    Air(stream, talk(4), song(1, 15), talk(14)).play()
    assert Play.objects.cut_short(False).get().share_played > 0.95
