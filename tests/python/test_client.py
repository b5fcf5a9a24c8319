"""`Client` and `--server`, against a real `serve`."""

import json
import pickle
import shutil
import uuid
from datetime import UTC, datetime

import numpy as np
import pytest
import soxr
from PIL import Image

import audiofp
from tests import audio
from tests.python.checks import assert_is_the_clip, code_of
from tests.site.running import Site, wait_for

ADD_PLAY = """
from library.models import Track
from search.models import Stream
from tests.search.streams.rows import add_play
track = Track.objects.get(title="One")
add_play(Stream.objects.create(name="Radio", collection=track.collection, status="paused"), track)
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("site"), MAX_UPLOAD_MB=8) as site:
        yield site.start()


@pytest.fixture(scope="module")
def client(site, files):
    client = audiofp.Client(site.url, site.token)
    assert client.add(files / "One.flac", wait=True).status == "ready"
    return client


@pytest.fixture
def shell(site, client, tmp_path):
    """Another machine, which has a token and no data folder."""
    machine = Site(tmp_path / "machine", TOKEN=site.token, DATABASE_URL="")
    yield lambda name, *rest, **more: machine.run(name, "--server", site.url, *rest, **more)
    assert not machine.data_dir.exists()


def settled_history(client, files):
    """Searches are saved in order, after their answers. So all that precede this one are saved."""
    marker = shutil.copy(files / "clip.wav", files.parent / f"{uuid.uuid4()}.wav")
    client.identify(marker)
    wait_for(lambda: any(job.query == marker.name for job in client.searches()), "the history")
    return client.searches()


def test_tracks(client, files):
    sound = (audio.music(3, 8), audio.RATE)
    track = client.add(sound, title="Trois", labels=["a", "b"], collection="shared")
    assert (client.wait(track).title, track.labels) == ("Trois", ("a", "b"))
    assert client.add(sound).id == track.id
    with pytest.warns(match="titel"):
        assert client.update(track, year=1977, titel="Drei").year == 1977
    assert client.tracks(label="a") == client.tracks(ids=[track.id]) == [client.track(track.id)]
    assert client.tracks(page_size=1) == client.tracks() and len(client.tracks()) > 1
    assert code_of(client.tracks, lable="a") == "invalid"
    client.remove(track)
    assert code_of(client.track, track) == "not_found"


def test_refusals_keep_their_codes(site, client, files):
    assert code_of(client.add, files / "words.mp3", wait=True) == "not_media"
    assert code_of(client.add, bytes(2**25)) == "too_large"
    stranger = audiofp.Client(site.url, "wrong")
    assert code_of(list, stranger.identify_many([files / "clip.wav"])) == "authentication_failed"


def test_the_answer_is_that_of_an_index(client, files):
    index, clip = audiofp.Index(), files / "clip.wav"
    index.add(files / "One.flac")
    answer = pickle.loads(pickle.dumps(client)).identify(clip)
    assert answer == index.identify(clip)
    assert "<svg" in answer._repr_html_()
    assert client.identify(clip, exclude=[answer.matches[0].track]).matches == ()


def test_many_clips_come_back_in_order_past_the_bad_ones(client, files):
    history = settled_history(client, files)
    clips = [files / name for name in ("clip.wav", "words.mp3", "gone.wav", "Two.flac")] * 6
    answers = list(client.identify_many(iter(clips), remember=False))
    assert [answer.query for answer in answers] == list(map(str, clips))
    codes = [answer.error and answer.error.code for answer in answers]
    assert codes == [None, "not_media", "unreadable", None] * 6
    assert_is_the_clip(answers[-4])
    assert client.searches() == history


def test_long_jobs(client, files):
    job = client.start_search(files / "clip.wav")
    assert_is_the_clip(client.wait(job).answer)
    assert client.cancel(job).status == client.search(job.id).status == "done"

    history = settled_history(client, files)
    long = np.concatenate(
        [np.zeros(300 * 8000), soxr.resample(audio.music(1, 20), audio.RATE, 8000)]
    )
    [match] = client.identify(((long * 2**15).astype("i2"), 8000), all=True, remember=False).matches
    assert match.query_start == pytest.approx(300, abs=1)
    assert client.searches() == history


def test_plays(site, client):
    site.run("shell", "--command", ADD_PLAY)
    [play] = client.plays(since=datetime(2000, 1, 1, tzinfo=UTC))
    assert play.track.title == "One" and client.plays(until=play.started_at) == []


def test_identify_on_a_server(shell, files):
    done = shell("identify", "--json", "--collection", "Shared", files, check=False)
    one, two, clip, words = map(json.loads, done.stdout.splitlines())
    assert (one["query"], two["matches"]) == (str(files / "One.flac"), [])
    assert (clip["matches"][0]["track"]["title"], words["error"]["code"]) == ("One", "not_media")
    assert done.returncode == 1
    assert "no match" in shell("identify", "--exclude", "One.flac", files / "clip.wav").stdout


def test_ingest_on_a_server_sends_only_what_it_lacks(shell, client, tmp_path):
    album = tmp_path / "Roads"
    for number in (1, 2):
        audio.write(album / f"0{number} Song.flac", audio.music(10 + number, 6))
    Image.new("RGB", (64, 64)).save(album / "cover.jpg")
    assert shell("ingest", "--collection", "Sent", album).stdout.endswith("2 added.\n")

    audio.write(album / "03 Song.flac", audio.music(13, 6))
    shutil.copy(album / "01 Song.flac", album / "04 Copy.flac")
    (album / "05 Words.mp3").write_text("only words " * 50)
    again = shell("ingest", "--collection", "Sent", album, check=False)
    assert again.stdout.count("sent: ") == 2 and "05 Words.mp3" in again.stderr
    assert again.stdout.endswith("1 added, 1 duplicate, 2 unchanged, 1 failed.\n")
    wait_for(lambda: len(client.tracks(collection="Sent", album="Roads")) == 3, "the album")
    assert all(track.cover_url for track in client.tracks(album="Roads"))

    assert shell("ingest", album / "01 Song.flac").stdout.endswith("1 added.\n")
