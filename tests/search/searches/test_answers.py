import io
import wave
from datetime import timedelta

import numpy as np
import pytest
from django.core.files import File
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from pytest_django.asserts import assertContains, assertNotContains

from library import tracks
from library.accounts import people
from search import searches
from search.models import Overlap, Recording, Search
from tests import audio

HTML = '<img src=x onerror="alert(1)">'


@pytest.fixture
def ann(client, make_user):
    user = make_user("ann")
    client.force_login(user)
    return user


@pytest.fixture
def ask(client, ann, tmp_path):
    def post(samples, route="search", name="clip.wav", **fields):
        with audio.write(tmp_path / name, samples).open("rb") as file:
            return client.post(reverse(route), {"audio": file, **fields}, follow=True)

    return post


def clip(seed, start_s=8, seconds=5):
    return audio.cut(audio.music(seed, 20), start_s, seconds)


def test_the_form_finds_a_clip_and_explains_it(client, ask, make_track):
    make_track(1, title="Knolls", artist="Aleksi")

    response = ask(clip(1))

    for words in ("Knolls", "Aleksi", "Certain match", "Play from 0:08", "Play the clip"):
        assertContains(response, words)
    why = client.get(reverse("answer-why", args=[Search.objects.get().pk, 0]))
    assertContains(why, 'class="confirmed"')
    histogram = why.context["evidence"]["histogram"]
    assert histogram["matched"]["x"] == pytest.approx(100 * 8 / 20, abs=1)
    assert histogram["matched"]["y"] == min(bar["y"] for bar in histogram["bars"])


def test_a_match_after_the_first_minute_plays_from_there(client, ask, make_track):
    make_track(1)
    response = ask(np.concatenate([np.zeros(70 * audio.RATE), clip(1)]), name="late.aiff")

    assertContains(response, "1:10–1:15 of the clip")
    assert response.context["matches"][0].clip_start_s == pytest.approx(70, abs=0.5)
    played = client.get(reverse("answer-clip", args=[Search.objects.get().pk]))
    with wave.open(io.BytesIO(played.getvalue())) as wav:
        assert wav.getnframes() / wav.getframerate() == pytest.approx(75, abs=0.1)


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (clip(2, seconds=0.2), "too short"),
        (np.zeros(3 * audio.RATE), "silent"),
        (clip(2), "nothing that your library knows"),
    ],
)
def test_no_match_says_why_and_what_to_try(ask, samples, words):
    response = ask(samples)
    assertContains(response, words)
    assertContains(response, "What to try")


def test_a_missing_or_unreadable_file_is_explained(client, ann):
    assertContains(client.post(reverse("search"), follow=True), "Choose an audio or video file")
    text = SimpleUploadedFile("notes.mp3", b"These are only words.")
    response = client.post(reverse("search"), {"audio": text}, follow=True)
    assertContains(response, 'class="notice bad"')
    assert not Search.objects.exists()


def test_the_microphones_early_tries_leave_no_history(ask, make_track):
    make_track(1)
    assert ask(clip(2), "listen").json() == {"url": None}
    assert not Search.objects.exists()

    assert ask(clip(1), "listen").json()["url"]
    assert ask(clip(2), "listen", last="on").json()["url"]
    assert Search.objects.count() == 2


@pytest.mark.parametrize("name", ["clip.flac", "clip.aiff"])
def test_the_clip_plays_until_it_is_dropped(client, ask, make_track, settings, name):
    make_track(1)
    ask(clip(1), name=name)
    pk = Search.objects.get().pk
    response = client.get(reverse("answer-clip", args=[pk]))
    assert response["Content-Type"] in ("audio/flac", "audio/wav")
    assert response.getvalue()[:4] in (b"fLaC", b"RIFF")

    settings.CLIP_RETENTION = timedelta(0)
    searches.sweep()

    assert client.get(reverse("answer-clip", args=[pk])).status_code == 404
    assertNotContains(client.get(reverse("answer", args=[pk])), "Play the clip")
    assertContains(client.get(reverse("answer-why", args=[pk, 0])), "no longer kept")


def test_the_evidence_opens_for_a_track_that_has_lost_its_fingerprints(client, ask, make_track):
    make_track(1)
    ask(clip(1))
    Recording.objects.all().delete()
    why = client.get(reverse("answer-why", args=[Search.objects.get().pk, 0]))
    assertContains(why, "Spectrogram of the clip, with 0 confirmed peaks")


def test_a_match_by_harmony_says_so(client, ann, make_track, tmp_path):
    make_track(1)
    with audio.write(tmp_path / "tape.wav", clip(1, 2, 16)).open("rb") as file:
        search = searches.run_search(ann, File(file), method="chroma", keep_clip=True)
    assertContains(client.get(reverse("answer", args=[search.pk])), "by its harmony")
    assertContains(client.get(reverse("answer-why", args=[search.pk, 0])), "by its harmony")


def test_two_copies_are_told_from_a_join(ann, ask, make_track):
    make_track(1), make_track(2)
    join = np.concatenate([clip(1, 14, 6), clip(2, 0, 6)])
    assertContains(ask(join), "runs across 2 tracks")
    make_track(1, collection=people.create_collection("Own", ann))
    assertContains(ask(clip(1)), "2 tracks hold this recording")


def test_a_long_file_gets_a_timeline(client, ask, make_track, run_tasks, monkeypatch):
    monkeypatch.setattr(searches, "LONGEST_WITHOUT_A_JOB_S", 15)
    make_track(1, title="First"), make_track(2, title="Second")
    assertContains(ask(np.concatenate([clip(1, 2, 12), clip(2, 4, 12)])), "Waiting for its turn")

    run_tasks()

    response = client.get(reverse("answer", args=[Search.objects.get().pk]))
    assert [match.track.title for match in response.context["matches"]] == ["First", "Second"]
    assertContains(response, "Audacity labels")


def test_a_clip_can_become_a_timeline_which_can_be_cancelled(client, ask):
    ask(clip(1))
    job = client.post(reverse("answer-scan", args=[Search.objects.get().pk]), follow=True)
    response = client.post(reverse("answer-cancel", args=[job.context["search"].pk]), follow=True)
    assertContains(response, "You cancelled this search")


def test_history_is_ones_own_and_forgets_deleted_tracks(client, ann, ask, make_track, make_user):
    track = make_track(1, title="Knolls")
    ask(clip(1))
    bobs = make_user("bob").searches.create(query="bobs.wav")
    assertContains(client.get(reverse("history")), "Knolls")
    assertNotContains(client.get(reverse("history")), "bobs.wav")

    tracks.delete([track])
    assertNotContains(client.get(reverse("history")), "Knolls")
    assertContains(client.get(reverse("answer", args=[ann.searches.get().pk])), "track is gone")

    client.post(reverse("history-clear"))
    assert Search.objects.get() == bobs


def test_html_in_names_stays_text_on_every_page(client, ann, ask, make_track):
    names = {"title": HTML, "artist": HTML, "album": HTML, "labels": [HTML]}
    track, other = make_track(1, user=ann, **names), make_track(2, **names)
    span = {"start_s": 0, "end_s": 5, "other_start_s": 3, "other_end_s": 8}
    Overlap.objects.create(track=track, other=other, **span)
    pages = [
        ask(clip(1), name=f"{HTML}.wav"),
        client.get(reverse("answer-why", args=[Search.objects.get().pk, 0])),
        client.get(reverse("history")),
        client.get(reverse("library"), {"q": HTML}),
        client.get(reverse("track", args=[track.pk])),
        client.get(reverse("track-edit", args=[track.pk])),
        client.post(reverse("bulk"), {"action": "delete", "tracks": track.pk}, follow=True),
    ]
    for page in pages:
        assertContains(page, "&lt;img src=x")
        assertNotContains(page, "<img src=x")
        assert "unsafe" not in page["Content-Security-Policy"]


def test_the_front_page_counts_a_track_that_is_being_indexed_again(client, ann, make_track):
    tracks.reindex([make_track(1)])

    assertContains(client.get(reverse("search")), "among your 1 track.")
