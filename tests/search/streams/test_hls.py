"""HLS as FFmpeg cuts it. The playlists move on at each request, so no time has to pass."""

import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

from search.streams.receiving import hls
from search.streams.receiving.opening import open_feed
from search.streams.receiving.receiver import Receiver
from tests import audio
from tests.search.streams.stations import OK, encoded
from tests.search.streams.test_receiving import SONG, holds_song, receive
from tests.site.services import find_program

BUSY, GONE = b"HTTP/1.0 503 Busy\r\n\r\n", b"HTTP/1.0 404 No\r\n\r\n"


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(hls, "POLL_S", 0.01)


def cut_by_ffmpeg(folder, server, *options):
    song = audio.write(folder / "song.wav", SONG)
    picture = ["-f", "lavfi", "-i", "color=size=64x64:rate=10:duration=6", "-g", "10"]
    command = [find_program("ffmpeg"), "-v", "error", "-i", song, *picture, "-hls_time", "1"]
    command += ["-b:a", "64k", "-hls_list_size", "0"]
    command += ["-master_pl_name", "master.m3u8", *options, "live.m3u8"]
    subprocess.run(command, cwd=folder, check=True)
    for path in folder.iterdir():
        server.at(f"/{folder.name}/{path.name}", OK + path.read_bytes())
    return f"{server.url}/{folder.name}/master.m3u8"


@pytest.mark.parametrize(
    "options",
    [
        "-c:a libmp3lame",
        "-hls_segment_type fmp4",
        "-hls_flags single_file",
        "-hls_enc 1 -hls_enc_key 0123456789abcdef",
    ],
)
def test_hls_with_video(server, tmp_path, options):
    sound, code, _ = receive(cut_by_ffmpeg(tmp_path, server, *options.split()))
    assert holds_song(sound) and code is None


def test_live_hls_goes_on_through_an_advert_in_another_codec(server, tmp_path):
    names = []
    for name, options in [("a", ["-ar", "48000"]), ("b", ["-c:a", "libmp3lame"])]:
        (tmp_path / name).mkdir()
        cut_by_ffmpeg(tmp_path / name, server, *options)
        names += sorted(f"{name}/{path.name}" for path in (tmp_path / name).glob("*.ts"))
    edges = iter([2, 3, 2, *range(4, 99, 2)])  # A cache gives an older playlist once.

    def playlist():
        first = max((edge := next(edges)) - 4, 0)
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:0", f"#EXT-X-MEDIA-SEQUENCE:{first}"]
        lines += [f"#EXTINF:0.01,\n{name}" for name in names[first:edge]]
        yield OK + "\n".join(lines + ["#EXT-X-ENDLIST"] * (edge >= len(names))).encode()

    sound, code, _ = receive(server.at("/live", playlist))
    assert holds_song(sound, times=2) and code == "ended"


@pytest.fixture
def broadcast(server, monkeypatch):
    """Ten segments of 3 s, one more at each look, on a clock that follows them.

    It gives the sound that is heard, as each unbroken stretch's start and end, and the last code.
    """
    segment, edge, lost_s = encoded(audio.music(1, 3), "aac"), [0], {}

    def now():
        return 3 * edge[0] + sum(seconds for number, seconds in lost_s.items() if number < edge[0])

    clock = SimpleNamespace(time=now, monotonic=lambda: 0)
    monkeypatch.setattr(hls.HlsFeed, "_pause", lambda *_: None)
    monkeypatch.setattr(hls, "time", clock)

    def playlist():
        edge[0] += 1
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:3"]
        for number in range(edge[0]):
            lines += ["#EXT-X-DISCONTINUITY"] * (number in lost_s) + [f"#EXTINF:3,\n{number}"]
        yield OK + "\n".join(lines + ["#EXT-X-ENDLIST"] * (edge[0] >= 10)).encode()

    def hear(first_answers, discontinuities=()):
        lost_s.update(discontinuities)
        for number in range(10):
            answers = iter(first_answers.get(number, []))
            server.at(f"/{number}", lambda answers=answers: [next(answers, OK + segment)])
        receiver = Receiver(url := server.at("/live", playlist))
        receiver._receive(lambda: open_feed(url))
        *sounds, reason = (receiver.inbox.take() for _ in range(len(receiver.inbox)))
        stretches = []
        for sound in sounds:
            stretches += [[sound.at, None]] * sound.after_gap
            stretches[-1][1] = sound.end
        return np.round(stretches).tolist(), reason.code

    return hear


def test_a_request_that_fails_once_is_made_again(broadcast):
    stretches, code = broadcast({3: [BUSY], 5: [GONE], 6: [b""]})
    assert stretches == [pytest.approx([0, 30], abs=1)] and code == "ended"


@pytest.mark.parametrize("answers", [[GONE, GONE], [OK + bytes(5000)]], ids=["gone", "no sound"])
def test_a_lost_segment_leaves_a_gap_and_shifts_nothing(broadcast, answers):
    assert broadcast({4: answers}) == ([[0, 12], [15, 30]], "ended")


def test_an_encoder_that_starts_again_leaves_a_gap_and_an_advert_break_does_not(broadcast):
    assert broadcast({}, {2: 0, 5: 4}) == ([[0, 15], [19, 34]], "ended")


def test_segments_that_stay_away_get_a_reason(broadcast):
    assert broadcast(dict.fromkeys(range(4, 10), (GONE, GONE))) == ([[0, 12]], "not_there")
