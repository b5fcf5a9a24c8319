"""Logger files are uploaded through the API, and searched by the job."""

import io
from datetime import UTC, datetime

import numpy as np
import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from library.media.decode import decode
from search import tasks
from search.models import LogFile, LogImport, Play, Stream
from search.streams import managing
from search.streams.logs import importing, uploads
from search.streams.repeats import naming
from tests import audio
from tests.api import stored_files

RATE = audio.RATE
EIGHT = datetime(2025, 11, 10, 7, tzinfo=UTC)  # in Oslo


def talk(seconds, seed=99):
    return audio.music(seed, seconds)


@pytest.fixture
def advert(make_track):
    return make_track(1, 20, artist="Acme").pk


@pytest.fixture
def aired():
    return np.concatenate([talk(5), audio.music(1, 20), talk(5, 98)])


@pytest.fixture
def send(client, administrator, run_tasks, tmp_path):
    """Files by the second after eight at which they start: their sound, or their bytes."""
    client.force_login(administrator)

    def send(files, suffix="flac", **fields):
        sent = []
        for second, sound in files.items():
            name = f"2025-11-10_08{second // 60:02}{second % 60:02}.{suffix}"
            data = sound if isinstance(sound, bytes) else encoded(sound, tmp_path / name)
            sent.append(ContentFile(data, name))
        form = {"files": sent, "name": "Radio", "time_zone": "Europe/Oslo"} | fields
        response = client.post("/api/v1/log-imports/", form)
        assert response.status_code == 202, response.text
        run_tasks()
        job = client.get(response["Location"]).json()
        assert job["status"] == "done", job
        return job

    return send


def encoded(sound, path):
    return audio.write(path, sound).read_bytes()


def seconds(row):
    return tuple(
        at and round((at - EIGHT).total_seconds()) for at in (row.started_at, row.ended_at)
    )


def plays():
    return [(play.track_key, *seconds(play)) for play in Play.objects.order_by("started_at")]


def outages():
    rows = Stream.objects.get().outages.order_by("started_at")
    return [(outage.code, *seconds(outage)) for outage in rows]


def test_a_play_across_two_files_is_one_and_a_gap_is_an_outage(
    send, advert, aired, announced, client
):
    files = {0: audio.cut(aired, 0, 15), 15: audio.cut(aired, 15, 15), 60: talk(5)}
    announced.clear()
    job = send(files, "mp3")
    assert [file["started_at"][11:] for file in job["files"]] == [
        *("07:00:00Z", "07:00:15Z", "07:01:00Z")
    ]
    assert plays() == [(advert, 5, 25)] and outages() == [("no_recording", 30, 60)]
    assert announced == [] and Stream.objects.get().status == "imported"
    report = client.get("/api/v1/report/").json()
    assert report["share_heard"] == pytest.approx(35 / 65, abs=0.01) and report["full_plays"] == 1

    before = list(Play.objects.values())
    send(files, "mp3")
    assert list(Play.objects.values()) == before and len(outages()) == 1


@pytest.mark.parametrize("order", [(0, 10, 20), (20, 10, 0), (0, 20, 10)])
def test_files_may_come_on_different_nights_and_be_deleted_meanwhile(send, advert, aired, order):
    for second in order:
        send({second: audio.cut(aired, second, 10)})
        uploads.delete(LogImport.objects.get())
    assert plays() == [(advert, 5, 25)] and outages() == []
    assert Play.objects.get().share_played > 0.95


def test_parts_join_and_a_job_gives_way_between_them(send, make_track, monkeypatch):
    monkeypatch.setattr(importing, "PART_S", 10)
    monkeypatch.setattr(uploads, "TURN_S", 0)
    jingle, sound = make_track(2, 8).pk, audio.music(2, 8)
    send({0: np.concatenate([talk(2), sound, sound, sound, talk(3)])})
    assert plays() == [(jingle, 2, 10), (jingle, 10, 18), (jingle, 18, 26)] and outages() == []
    kept = Stream.objects.get().kept_peaks.order_by("started_at")
    assert [seconds(row) for row in kept] == [(0, 10), (10, 19), (19, 29)]
    assert LogImport.objects.get().attempts == 1


def test_time_in_which_a_shard_was_away_is_an_outage_until_the_next_import(
    send, advert, aired, settings
):
    settings.SEARCH_CLUSTER, settings.MOST_DIRECT_S = "tcp://127.0.0.1:8786", 0
    send({0: aired})
    assert plays() == [] and outages() == [("incomplete", 0, 30)]
    settings.SEARCH_CLUSTER = ""
    send({0: aired})
    assert plays() == [(advert, 5, 25)] and outages() == []


def test_overlapping_files_count_once(send, advert, aired):
    send({0: audio.cut(aired, 0, 22), 3: audio.cut(aired, 3, 10), 8: audio.cut(aired, 8, 22)})
    assert plays() == [(advert, 5, 25)] and outages() == []


def test_a_file_that_is_decoded_in_one_block_is_heard_from_its_start(send, make_track):
    jingle = make_track(2, 6).pk
    send({0: np.concatenate([audio.music(2, 6), np.zeros(54 * RATE, np.float32)])}, "wav")
    assert plays() == [(jingle, 0, 6)] and [code for code, *_ in outages()] == ["dead_air"]


def test_a_bad_file_is_an_outage_with_its_reason_until_a_good_one_comes(send, shared, tmp_path):
    whole = encoded(talk(10), tmp_path / "whole.mp3")
    quiet = np.concatenate([talk(1.5), np.zeros(round(18.5 * RATE), np.float32)])
    files = {0: whole, 10: b"", 20: whole[: len(whole) // 2], 30: quiet, 50: b"junk" * 999}
    job = send(files, "mp3")
    assert [file["error"] and file["error"]["code"] for file in job["files"]] == [
        *(None, "empty_file", "damaged", None, "not_media")
    ]
    assert outages() == [
        *(("empty_file", 10, 20), ("damaged", 25, 30), ("dead_air", 32, 50), ("not_media", 50, 60))
    ]
    reason = Stream.objects.get().outages.get(code="empty_file").reason
    assert reason == "2025-11-10_080010.mp3: The file is empty."
    send({10: whole, 20: whole}, "mp3")
    assert [code for code, *_ in outages()] == ["dead_air", "not_media"]


def test_files_fill_only_what_a_live_stream_missed(send, stream, advert, aired):
    at = [EIGHT.replace(second=second) for second in (0, 3, 8, 30)]
    Stream.objects.update(status="live", heard_from=at[0], heard_until=at[3])
    stream.outages.create(started_at=at[1], ended_at=at[2], code="dropped")
    send({0: np.concatenate([aired, talk(10)])})
    assert outages() == [] and Stream.objects.get().heard_until == at[3]
    assert [seconds(row) for row in stream.kept_peaks.all()] == [(3, 8)]
    assert not LogFile.objects.get().is_searched


def test_the_time_until_a_listener_starts_is_not_heard(send, stream):
    send({0: talk(5)})
    assert outages() == [("no_recording", 5, None)]


def test_proof_plays_from_the_files_while_they_exist(send, advert, aired, client, run_tasks):
    job = send({0: audio.cut(aired, 0, 15), 15: audio.cut(aired, 15, 15)})
    address = f"/api/v1/plays/{Play.objects.get().pk}/audio/"
    page = f"/streams/{job['stream']}/"
    response = client.get(address, {"time_zone": "Europe/Oslo"})
    assert "Radio 2025-11-10 08.00.0" in response["Content-Disposition"]
    assert " CET Acme - song-1.mp3" in response["Content-Disposition"]
    heard = np.concatenate(list(decode(io.BytesIO(response.getvalue()), RATE)))
    start_s = (Play.objects.get().started_at - EIGHT).total_seconds() - 2
    assert np.corrcoef(heard[: 23 * RATE], audio.cut(aired, start_s, 23))[0, 1] > 0.9
    assert address in client.get(page).text

    for file in LogFile.objects.all():
        default_storage.delete(file.file.name)
    assert client.get(address).status_code == 404 and address not in client.get(page).text


def test_what_repeats_in_the_files_is_listed_and_can_be_named(
    send, shared, administrator, run_tasks
):
    piece = talk(12, 100)
    sound = np.concatenate([talk(4, 101), piece, talk(4, 102), piece, talk(5, 103)])
    send({0: audio.cut(sound, 0, 25), 25: audio.cut(sound, 25, 12)})
    tasks.sweep()
    track = naming.name(shared.repeats.get(), administrator, "Jingle")
    run_tasks()
    tasks.sweep()
    assert plays() == [(track.pk, 4, 16), (track.pk, 20, 32)]
    assert Play.objects.filter(found_later=True).count() == 2


def test_uploads_go_with_their_stream(send, run_tasks, media_root):
    send({0: talk(2)})
    assert len(stored_files(media_root)) == 1
    managing.delete(Stream.objects.get())
    run_tasks()
    assert not stored_files(media_root)


def test_the_page_refuses_an_ambiguous_date_and_takes_folders(
    client, administrator, shared, media_root
):
    client.force_login(administrator)
    form = {"name": "Radio", "collection": shared.pk, "time_zone": "Europe/Oslo"}
    page = client.post("/streams/logs/", form | {"files": ContentFile(b"", "10-11-2025_08.mp3")})
    assert "10-11-2025_08.mp3: Its date is ambiguous" in page.text
    assert not Stream.objects.exists() and not stored_files(media_root)
    form |= {"files": ContentFile(b"", "08.mp3"), "paths": "logs/2025/11/10/08.mp3"}
    assert "Mon 10 Nov 2025, 08:00:00" in client.post("/streams/logs/", form, follow=True).text
