import csv
import io
import wave
from datetime import timedelta
from itertools import pairwise

import av
import numpy as np
import pytest
from django.core.files import File
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from pytest_django.asserts import assertContains, assertNotContains

from library import tracks
from library.accounts import people
from library.media.probe import probe
from library.models import Collection
from search import searches
from search.models import Overlap, Recording, Search
from search.searches.pages import drawing
from search.searches.pages.matches import ShownMatch
from tests import audio
from tests.api import bare_track, wav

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
    assertContains(why, "the clip has sound from this very recording")
    assert why.context["evidence"]["waveform"]["top"]["x"] == pytest.approx(50, abs=5)
    histogram = why.context["evidence"]["histogram"]
    assert histogram["matched"]["x"] == pytest.approx(100 * 8 / 20, abs=1)
    assert histogram["matched"]["y"] == min(bar["y"] for bar in histogram["bars"])


def test_a_match_after_the_first_minute_plays_from_there(client, ask, make_track):
    make_track(1)
    response = ask(np.concatenate([np.zeros(70 * audio.RATE), clip(1)]), name="late.aiff")

    assertContains(response, "1:10–1:15 of the clip")
    assert response.context["matches"][0].clip_start_s == pytest.approx(70, abs=0.5)
    played = client.get(reverse("answer-clip", args=[Search.objects.get().pk]))
    with wave.open(io.BytesIO(played.getvalue())) as sound:
        assert sound.getnframes() / sound.getframerate() == pytest.approx(75, abs=0.1)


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


def test_a_timeline_and_its_export_keep_a_deleted_track(client, ann, make_track, tmp_path):
    first, second = make_track(1, title="First"), make_track(2, title="Second")
    mix = audio.write(tmp_path / "mix.wav", np.concatenate([clip(1, 2, 12), clip(2, 4, 12)]))
    with mix.open("rb") as file:
        pk = searches.search_recording(ann, File(file)).pk
    tracks.delete([first])

    page = client.get(reverse("answer", args=[pk]))
    assert [match.track.title for match in page.context["matches"]] == ["First", "Second"]
    assertContains(page, "Deleted since", count=1)
    for export in ("csv", "labels"):
        assertContains(client.get(reverse(f"api:search-{export}", args=[pk])), "First")
    table = csv.DictReader(client.get(reverse("api:search-csv", args=[pk])).text.splitlines())
    assert [row["track_deleted"] for row in table] == ["1", "0"]

    tracks.move([second], Collection.objects.create(name="Private"))
    page = client.get(reverse("answer", args=[pk]))
    assertNotContains(page, "Second")
    assertContains(page, "1 more match is left out")


def test_a_file_with_no_length_in_its_header_is_measured(
    client, ann, make_track, settings, monkeypatch
):
    def ask_with_webm():
        file = SimpleUploadedFile("recorded.webm", webm)
        return client.post(reverse("search"), {"audio": file}, follow=True)

    make_track(1)
    webm = live_webm(np.concatenate([clip(1), np.zeros(125 * audio.RATE)]))
    assert probe(io.BytesIO(webm)).duration_s is None
    assertContains(ask_with_webm(), "2:10 ·")

    settings.CLIP_RETENTION = timedelta(0)
    searches.sweep()
    later = client.get(reverse("answer", args=[Search.objects.get().pk]))
    assertContains(later, "stopped at the first minute")

    monkeypatch.setattr(searches, "LONGEST_WITHOUT_A_JOB_S", 120)
    assertContains(ask_with_webm(), "Waiting for its turn")


def live_webm(samples):
    """As a browser's recorder writes it."""
    file = io.BytesIO()
    with av.open(file, "w", "webm", options={"live": "1"}) as container:
        stream = container.add_stream("libopus", 16_000, {"compression_level": "0"}, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), "flt", "mono")
        frame.sample_rate, frame.pts = audio.RATE, 0
        container.mux([*stream.encode(frame), *stream.encode()])
    return file.getvalue()


def test_no_match_fits_its_advice_to_listen_and_to_indexing(client, ann, shared):
    bare_track(shared, "Waiting", status="queued")
    sent = {"audio": wav(clip(2), "Microphone"), "last": "on"}
    page = client.get(client.post(reverse("listen"), sent).json()["url"])
    assertContains(page, "1 track is still being indexed")
    assertContains(page, "Listen stops after 15 seconds")
    assertNotContains(page, "30 seconds")


def test_each_of_several_files_is_searched(client, ann):
    files = [wav(clip(1), "one.wav"), SimpleUploadedFile("notes.mp3", b"Words."), wav(clip(2))]
    page = client.post(reverse("search"), {"audio": files}, follow=True)
    for words in ("Searched with 2 of 3 files", "notes.mp3: ", "one.wav", "clip.wav"):
        assertContains(page, words)


def test_neighbours_in_a_timeline_differ_in_colour():
    order = [*range(9), 0, 8, 1, 9, 9]  # More tracks than colours, and the ninth beside the first.
    spans = [(track, 10 * at, 10 * at + 9) for at, track in enumerate(order)]
    found = [
        {"track": {"id": t}, "query_start": start, "query_end": end} for t, start, end in spans
    ]
    [row] = drawing.timeline([ShownMatch(None, each) for each in found], 200)
    hues = [block["hue"] for block in row["blocks"]]
    assert all(one != other for one, other in pairwise(hues[:-1]))
    assert hues[0] != hues[1] == hues[11]
