"""HLS as FFmpeg cuts it, and as stations bend it. The clock is simulated, so no time passes."""

import base64
import gzip
import subprocess

import av
import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from search.streams.receiving.segmented import hls
from search.streams.receiving.segmented.playlist import Document
from tests import audio
from tests.search.streams.conftest import EPOCH
from tests.search.streams.hearing import heard_from
from tests.search.streams.stations import OK, encoded, redirect
from tests.search.streams.test_receiving import LARGE_TAG, SONG, holds_song, receive
from tests.site.services import find_program

BUSY, GONE = b"HTTP/1.0 503 Busy\r\n\r\n", b"HTTP/1.0 404 No\r\n\r\n"
KEY, VECTOR = bytes(range(16)), 7
LOCK = f'#EXT-X-KEY:METHOD=AES-128,URI="key",IV=0x{VECTOR:032X}'
DRM = '#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://1",KEYFORMAT="com.apple.streamingkeydelivery"'

pytestmark = pytest.mark.usefixtures("clock")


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


def encrypted(data, vector=VECTOR, *, padded=True):
    padding = 16 - len(data) % 16
    cipher = Cipher(algorithms.AES128(KEY), modes.CBC(vector.to_bytes(16)))
    return cipher.encryptor().update(data + bytes([padding] * padding * padded))


def recording(server, segment, *lines):
    server.at("/key", OK + KEY)
    server.at("/1", OK + segment)
    text = "\n".join(["#EXTM3U", *lines, "#EXTINF:6,", "1", "#EXT-X-ENDLIST"])
    return server.at("/", OK + text.encode())


@pytest.mark.parametrize(
    "line",
    [
        "#EXT-X-TARGETDURATION:6.0",
        "#EXT-X-TARGETDURATION:soon",
        "# from the first #EXT-X-STREAM-INF",
        "#EXT-X-PROGRAM-DATE-TIME:2016-12-31T23:59:60Z",
        '#EXT-X-START:TIME-OFFSET=x,NEW="a,b"',
        '#EXT-X-PART:DURATION=1,URI="part",NEW=1',
        "#EXT-X-KEY:METHOD=NONE,NEW=1",
        f"{DRM}\n#EXT-X-KEY:METHOD=NONE",
        "#EXT-X-GAP\n#EXTINF:2,\ngone",
    ],
)
def test_tags_that_do_not_lead_to_the_sound_do_no_harm(server, line):
    sound, code, _ = receive(recording(server, LARGE_TAG + encoded(SONG, "aac"), line))
    assert holds_song(sound) and code is None


@pytest.mark.parametrize(
    "lines",
    [
        [LOCK, DRM],
        [DRM, LOCK],
        [f"#EXT-X-MEDIA-SEQUENCE:{VECTOR}", '#EXT-X-KEY:METHOD=AES-128,URI="key"'],
        [LOCK.replace("key", f"data:text/plain;base64,{base64.b64encode(KEY).decode()}")],
    ],
    ids=["key first", "drm first", "no vector", "key inline"],
)
def test_a_key_that_anyone_may_have_is_used(server, lines):
    assert holds_song(receive(recording(server, encrypted(encoded(SONG, "aac")), *lines))[0])


def test_a_playlist_may_be_gzipped_without_a_header_that_says_so(server):
    server.at("/1", OK + encoded(SONG, "aac"))
    packed = gzip.compress(b"#EXTM3U\n#EXTINF:6,\n1\n#EXT-X-ENDLIST")
    assert holds_song(receive(server.at("/", OK + packed))[0])
    assert receive(server.at("/", OK + packed[:10] + b"\xff" * 9))[1] == "bad_list"
    assert receive(server.at("/", OK + gzip.compress(bytes(2**22))))[1] == "too_large"


def test_drm_is_refused(server):
    assert receive(recording(server, bytes(999), DRM))[1] == "protected"


@pytest.mark.parametrize("is_header_encrypted", [True, False])
def test_a_key_covers_the_initialization_section_after_it(server, tmp_path, is_header_encrypted):
    cut_by_ffmpeg(tmp_path, server, "-hls_segment_type", "fmp4", "-hls_time", "9")
    header, lines = (tmp_path / "init.mp4").read_bytes(), ['#EXT-X-MAP:URI="init"', LOCK]
    server.at("/init", OK + (encrypted(header) if is_header_encrypted else header))
    segment = encrypted((tmp_path / "live0.m4s").read_bytes())
    url = recording(server, segment, *(lines[::-1] if is_header_encrypted else lines))
    assert holds_song(receive(url)[0])


@pytest.mark.parametrize("container", ["adts", "mpegts"])
def test_sample_aes_with_a_plain_key_is_no_drm(server, tmp_path, container):
    (tmp_path / "clear").write_bytes(encoded(SONG, "aac"))
    with av.open(tmp_path / "clear") as clear:
        frames = [bytes(packet) for packet in clear.demux() if packet.size]
    blocks = [encrypted(frame[23:], padded=False) for frame in frames]
    data = b"".join(f[:23] + b + f[23 + len(b) :] for f, b in zip(frames, blocks, strict=True))
    if container == "mpegts":
        command = [find_program("ffmpeg"), "-v", "quiet", "-i", "-", "-c", "copy", "-f", "mpegts"]
        data = subprocess.run([*command, "-"], input=data, capture_output=True, check=True).stdout
    assert holds_song(receive(recording(server, data, LOCK.replace("AES-128", "SAMPLE-AES")))[0])


def test_sample_encryption_of_mp4_with_a_plain_key_is_no_drm(server, tmp_path):
    command = [find_program("ffmpeg"), "-v", "error", "-i", audio.write(tmp_path / "a.wav", SONG)]
    command += ["-encryption_scheme", "cenc-aes-ctr", "-encryption_key", KEY.hex()]
    command += ["-encryption_kid", KEY.hex(), "-movflags", "faststart", tmp_path / "a.mp4"]
    subprocess.run(command, check=True)
    header, box, rest = (tmp_path / "a.mp4").read_bytes().partition(b"mdat")
    server.at("/init", OK + header)
    lines = [LOCK.replace("AES-128", "SAMPLE-AES-CTR"), '#EXT-X-MAP:URI="init"']
    assert holds_song(receive(recording(server, box + rest, *lines))[0])


def test_variables_come_from_the_master_the_address_and_the_playlist(server):
    server.at("/a/b/c%20d", OK + encoded(SONG, "aac"))
    media = """#EXTM3U
        #EXT-X-DEFINE:IMPORT="one"
        #EXT-X-DEFINE:NAME="two",VALUE="b"
        #EXT-X-DEFINE:QUERYPARAM="three"
        #EXTINF:6,
        /{$one}/{$two}/{$three}
        #EXT-X-ENDLIST"""
    own = server.at("/a?three=c%20d", OK + media.encode())
    master = b'#EXT-X-DEFINE:NAME="one",VALUE="a"\n#EXT-X-STREAM-INF:\n{$one}?three=c%20d'
    assert holds_song(receive(server.at("/", OK + master))[0])
    assert receive(own)[1] == "bad_list"


def test_variables_cannot_fill_the_memory(server):
    doubling = ['#EXT-X-DEFINE:NAME="a",VALUE="{$a}{$a}"'] * 60
    assert receive(recording(server, b"", *doubling))[1] == "bad_list"


def test_the_main_sound_is_preferred_and_then_the_least_to_fetch():
    sound = "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID"
    master = f"""#EXTM3U
        {sound}="new",DEFAULT=YES,URI="ac-4"
        {sound}="aac",CHARACTERISTICS="public.accessibility.describes-video",URI="described"
        {sound}="aac",LANGUAGE="fr",URI="french"
        {sound}="aac",LANGUAGE="en",DEFAULT=YES,URI="main"
        #EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=1,URI="stills"
        #EXT-X-STREAM-INF:BANDWIDTH=5,CODECS="avc1,mp4a.40.2",AUDIO="aac",NEW=x
        picture
        #EXT-X-STREAM-INF:BANDWIDTH=2,CODECS="avc1,ac-4.02",AUDIO="new"
        picture
        #EXT-X-STREAM-INF:AVERAGE-BANDWIDTH=1,BANDWIDTH=9,CODECS="mp4a.40.2"
        high
        #EXT-X-STREAM-INF:BANDWIDTH=3,CODECS="ec-3"
        surround
        #EXT-X-STREAM-INF:BANDWIDTH=4.5
        low"""
    names, _ = hls.choices(Document(master, "http://a.example/"))
    assert names == ["main", "low", "high", "surround", "french", "picture", "described", "ac-4"]


def test_a_described_sound_within_a_segment_is_passed_over(server, tmp_path):
    command = [find_program("ffmpeg"), "-v", "error", "-f", "lavfi", "-i", "sine=d=6", "-i"]
    command += [audio.write(tmp_path / "song.wav", SONG), "-map", "0", "-map", "1", "-c", "aac"]
    command += ["-metadata:s", "language=eng", "-disposition:0", "visual_impaired", "-f", "mpegts"]
    segment = subprocess.run([*command, "-"], capture_output=True, check=True).stdout
    assert holds_song(receive(recording(server, segment))[0])


class Station:
    """Ten segments of 3 s under /live/, each listed once it has aired. The first has, by now."""

    def __init__(self, server, clock):
        self.server, self.clock = server, clock
        self.lost_s, self.loads, self.stuck_at = {}, [], 10
        self.url = self.add_variant("live", {})

    def playlist(self):
        self.loads.append(self.clock.now)
        lines, aired_at = ["#EXTM3U", "#EXT-X-TARGETDURATION:3"], EPOCH - 3.2
        for number in range(self.stuck_at):
            if (aired_at := aired_at + 3 + self.lost_s.get(number, 0)) > self.clock.now:
                break
            lines += ["#EXT-X-DISCONTINUITY"] * (number in self.lost_s) + [f"#EXTINF:3,\n{number}"]
        yield OK + "\n".join(lines + ["#EXT-X-ENDLIST"] * lines[-1].endswith("9")).encode()

    def add_variant(self, name, first_answers):
        segment = OK + encoded(audio.music(len(name), 3), "aac")
        for number in range(10):
            answers = iter(first_answers.get(number, []))
            self.server.at(f"/{name}/{number}", lambda answers=answers: [next(answers, segment)])
        return self.server.at(f"/{name}/", self.playlist)

    def hear(self, url=None):
        """Each unbroken stretch's start and end, and the code of what ended the last."""
        sounds, code = heard_from(url or self.url)
        stretches = []
        for sound in sounds:
            stretches += [[sound.at, None]] * sound.after_gap
            stretches[-1][1] = sound.end
        return (np.ravel(stretches) - (EPOCH - 3.2)).tolist(), code


@pytest.fixture
def station(server, clock):
    return Station(server, clock)


def about(*times_s):
    return pytest.approx(times_s, abs=1)


def test_a_request_that_fails_once_is_made_again(station):
    later = b"HTTP/1.0 429 Slow down\r\nRetry-After: 0.001\r\n\r\n"
    station.add_variant("live", {3: [BUSY], 5: [GONE], 6: [b""], 7: [later]})
    assert station.hear() == (about(0, 30), "ended")
    assert len(station.loads) < 16


@pytest.mark.parametrize("answers", [[GONE, GONE], [OK + bytes(5000)]], ids=["gone", "no sound"])
def test_a_lost_segment_leaves_a_gap_and_shifts_nothing(station, answers):
    station.add_variant("live", {4: answers})
    assert station.hear() == (about(0, 12, 15, 30), "ended")


def test_an_encoder_that_starts_again_leaves_a_gap_and_an_advert_break_does_not(station):
    station.lost_s = {2: 0, 3: 0, 4: 0, 5: 4}
    assert station.hear() == (about(0, 15, 19, 34), "ended")


def test_segments_that_stay_away_get_a_reason(station):
    station.add_variant("live", dict.fromkeys(range(4, 10), (GONE, GONE)))
    assert station.hear() == (about(0, 12), "not_there")


def test_a_stuck_playlist_is_loaded_every_half_segment_and_then_left(station):
    station.stuck_at = 4
    assert station.hear() == (about(0, 12), "stalled")
    assert min(np.diff(station.loads[4:])) == pytest.approx(1.5) and len(station.loads) < 14
    assert station.hear() == ([], "stalled")  # What it still lists is old.


@pytest.mark.parametrize(
    ("dies_at", "answer"),
    [(0, GONE), (4, GONE), (0, OK + bytes(5000))],
    ids=["gone", "goes", "no sound"],
)
def test_another_variant_takes_over_from_a_dead_one(station, server, dies_at, answer):
    station.add_variant("low", dict.fromkeys(range(dies_at, 10), (answer, answer)))
    master = b"#EXT-X-STREAM-INF:BANDWIDTH=2\nlive/\n#EXT-X-STREAM-INF:BANDWIDTH=1\nlow/"
    start_s = 0 if answer is GONE else 3  # Three segments must first show that they hold no sound.
    assert station.hear(server.at("/", OK + master)) == (about(start_s, 30), "ended")


def test_segments_lie_beside_the_playlist_that_a_reload_was_redirected_to(station, server):
    answers = iter([b"".join(station.playlist())])
    url = server.at("/first/", lambda: [next(answers, redirect(station.url))])
    assert station.hear(url) == (about(0, 30), "ended")


def test_a_redirect_to_a_snapshot_is_asked_for_again(station, server):
    answers = iter([redirect(server.at("/snapshot", b"".join(station.playlist())))])
    url = server.at("/", lambda: [next(answers, redirect(station.url))])
    assert station.hear(url)[1] == "ended"
