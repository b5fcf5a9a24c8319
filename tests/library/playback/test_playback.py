import os

import pytest
from django.core.files.base import ContentFile
from django.http import Http404

from library import playback, tracks
from library.models import Track

DATA = bytes(range(250)) * 4


@pytest.fixture
def track(shared):
    track, _ = tracks.add_upload(ContentFile(DATA, "song.mp3"), shared, None)
    track.playable_type = "audio/mpeg"
    return track


def body(response):
    content = response.getvalue()
    for close in response._resource_closers:  # `response.close()` would close the database too.
        close()
    return content


@pytest.mark.parametrize(
    ("asked", "first", "last"),
    [
        ("0-0", 0, 0),
        ("10-19", 10, 19),
        ("990-", 990, 999),
        ("-5", 995, 999),
        ("-5000", 0, 999),
        ("500-99999999999999999999999", 500, 999),
    ],
)
def test_a_range(rf, track, asked, first, last):
    response = playback.serve_audio(rf.get("/", headers={"Range": f"bytes={asked}"}), track)
    assert response.status_code == 206
    assert response["Content-Range"] == f"bytes {first}-{last}/1000"
    assert response["Content-Length"] == str(last - first + 1)
    assert body(response) == DATA[first : last + 1]


@pytest.mark.parametrize("asked", ["", "bytes=9-3", "bytes=-", "bytes=0-1,5-6", "lines=1-2"])
def test_without_a_usable_range_the_whole_file_is_sent(rf, track, asked):
    response = playback.serve_audio(rf.get("/", headers={"Range": asked}), track)
    assert (response.status_code, response["Accept-Ranges"], body(response)) == (200, "bytes", DATA)


@pytest.mark.parametrize("asked", ["1000-", "2000-3000", "-0", "9" * 25 + "-"])
def test_a_range_outside_the_file(rf, track, asked):
    response = playback.serve_audio(rf.get("/", headers={"Range": f"bytes={asked}"}), track)
    assert (response.status_code, response["Content-Range"]) == (416, "bytes */1000")


def test_head_and_conditions(rf, track):
    head = playback.serve_audio(rf.head("/"), track)
    assert (head["Content-Length"], head["Content-Type"], body(head)) == ("1000", "audio/mpeg", b"")

    def status(headers):
        response = playback.serve_audio(rf.get("/", headers=headers), track)
        body(response)
        return response.status_code

    assert status({"If-None-Match": head["ETag"]}) == 304
    assert status({"Range": "bytes=5-", "If-Range": head["ETag"]}) == 206
    assert status({"Range": "bytes=5-", "If-Range": '"older"'}) == 200


def test_seeking_past_four_gigabytes(rf, tmp_path):
    with (tmp_path / "sparse").open("w+b") as file:
        os.pwrite(file.fileno(), b"the end", 5 * 2**30)
        request = rf.get("/", headers={"Range": f"bytes={5 * 2**30 + 4}-"})
        assert body(playback.serve_file(request, file, "video/mp4")) == b"end"


@pytest.mark.parametrize("serve", [playback.serve_audio, playback.serve_original])
def test_an_upload_is_never_served_as_a_page(rf, shared, serve):
    page = ContentFile(b"<script>alert(1)</script>", 'é"; x=.html')
    response = serve(rf.head("/"), tracks.add_upload(page, shared, None)[0])
    assert response["Content-Type"] == "application/octet-stream"
    assert response["X-Content-Type-Options"] == "nosniff"
    assert response["Content-Security-Policy"].startswith("sandbox;")
    assert response["Content-Disposition"].startswith("attachment")
    assert '"' not in response["Content-Disposition"]


def test_a_track_without_a_cover(rf, track):
    with pytest.raises(Http404):
        playback.serve_cover(rf.get("/"), track)


def test_a_lost_copy_is_forgotten(rf, track):
    Track.objects.update(converted="converted/gone.mp3", conversion=Track.Conversion.READY)
    track.refresh_from_db()
    assert body(playback.serve_audio(rf.get("/"), track)) == DATA
    assert Track.objects.values_list("converted", "conversion").get() == ("", "")
