"""From an address to samples. The servers send all at once, so no time has to pass."""

import io
import os
import threading
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import correlate

from library.errors import Refusal
from search.outbound import fetch
from search.streams.audio_archive import RATE
from search.streams.receiving import continuous, decoding
from search.streams.receiving.decoding import Decoder, Replay
from search.streams.receiving.feed import Feed, title_of
from search.streams.receiving.receiver import PipeReceiver, Receiver
from tests import audio
from tests.search.streams.hearing import open_feed
from tests.search.streams.stations import OK, encoded, kept_alive
from tests.site.running import free_port, wait_for

SONG = audio.music(1, 6)
LARGE_TAG = b"ID3\4\0\0" + bytes([0, 9, 0, 0]) + b"\xff\xfb" * 9 * 2**13  # 144 KB


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(continuous, "GATHER_S", 0)


def receive(url, replay=None):
    """The sound, the code of what ended it, and the last title."""
    blocks, feed = [np.zeros(0)], None
    try:
        with closing(open_feed(url)) as feed:
            blocks.extend(Decoder(feed, replay or Replay()).samples())
        code = None
    except Refusal as refusal:
        code = refusal.code
    return np.concatenate(blocks), code, feed and feed.title


def holds_song(sound, times=1):
    """Whether the song is there in one piece, so many times in a row."""
    middle = audio.music(1, 6, RATE)[RATE // 2 : -RATE // 2]
    parts = np.array_split(sound, times)
    likeness = min(correlate(part, middle, "valid").max() for part in parts) / (middle @ middle)
    return likeness > 0.8 and abs(len(sound) / RATE / times - 6) < 0.25


@pytest.mark.parametrize(("kind", "rate"), [("mp3", 44100), ("aac", 44100), ("opus", 48000)])
def test_each_codec_is_decoded(server, kind, rate):
    sound, code, _ = receive(server.at("/", OK + encoded(SONG, kind, rate)))
    assert holds_song(sound) and code == "dropped"


@pytest.mark.parametrize("kind", ["mp3", "aac"])
def test_a_stream_may_begin_in_mid_frame_and_change_its_rate(server, kind):
    data = encoded(SONG, kind, 44100)[77:] + encoded(SONG, kind, 24000)
    assert holds_song(receive(server.at("/", OK + data))[0], times=2)


@pytest.mark.parametrize("kind", ["mp3", "aac"])
def test_sound_comes_soon_from_a_start_in_mid_frame(kind):
    data, feed = io.BytesIO(encoded(SONG, kind, 44100)[77:]), Feed()
    feed.parts = lambda: continuous.links(iter(lambda: data.read(500), b""))
    next(Decoder(feed, Replay()).samples())
    assert data.tell() < 16_000  # two seconds


def test_chunks_that_have_arrived_are_not_left_waiting(server, monkeypatch):
    data, pauses = encoded(SONG), []
    monkeypatch.setattr(Feed, "_pause", pauses.append)
    monkeypatch.setattr(fetch, "INSTANT_S", 60)
    chunks = [data[at : at + 500] for at in range(0, len(data), 500)]
    body = b"".join(b"%x\r\n%s\r\n" % (len(chunk), chunk) for chunk in [*chunks, b""])
    url = server.at("/", b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n" + body)
    assert holds_song(receive(url)[0]) and not pauses


def test_a_chained_ogg_goes_on_in_any_codec(server, tmp_path):
    vorbis = audio.write(tmp_path / "song.ogg", SONG).read_bytes()
    last = encoded(SONG, "opus", 48000, title="Ørsted <b>")
    data = vorbis + vorbis + encoded(SONG, "flac", 32000) + last
    sound, _, title = receive(server.at("/", OK + data))
    assert holds_song(sound, times=4) and title == "Ørsted <b>"


@pytest.mark.parametrize(
    ("title", "page"), [("Rock 'n'; Roll – <i>", "utf-8"), ("Кино - Группа крови", "cp1251")]
)
def test_shoutcast_weaves_titles_into_the_sound(server, title, page):
    text = f"StreamTitle='{title}';StreamUrl='';".encode(page).ljust(96, b"\0")
    data = encoded(SONG)
    woven = b"".join(
        data[at : at + 1000] + (b"\x06" + text if at % 5000 else b"\0")
        for at in range(0, len(data) - 1000, 1000)
    )

    def in_small_pieces():
        yield b"ICY 200 OK\r\nicy-metaint:1000\r\n\r\n"
        yield from (woven[at : at + 53] for at in range(0, len(woven), 53))

    sound, _, heard_title = receive(server.at("/", in_small_pieces))
    assert holds_song(sound) and heard_title == title


def test_the_characters_that_icecast_sends_as_numbers_are_read():
    assert (
        title_of("&#1050;&#1080;&#1085;&#1086; &#8211; R&B &#60;&#55296;")
        == "Кино – R&B &#60;\ufffd"
    )


def test_a_receiver_that_is_stopped_leaves_a_silent_server_or_pipe(server):
    def falling_silent():
        yield OK + encoded(SONG)
        done.wait()

    done, (silent, held_open) = threading.Event(), os.pipe()
    os.write(held_open, encoded(SONG[: audio.RATE]))
    for receiver in (Receiver(server.at("/", falling_silent)), PipeReceiver(silent)):
        receiver.start()
        wait_for(lambda each=receiver: each._clock._held, "some sound", every_s=0.01)
        receiver.stop()
        receiver.join(fetch.PATIENCE_S / 2)
        assert not receiver.is_alive()
    done.set()
    for end in (silent, held_open):
        os.close(end)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "[playlist]\r\nFile1=mms://old.invalid/\r\nFile2={0}/gone\r\nfile3 = {0}/live\r\n",
        "[Playlist]\rFile1={0}/live\rTitle1=Café",
        "#EXTM3U\r#EXTINF:-1,Café\r/live",
        "\n{0}/list.m3u\n",
        '<ASX version="3"><Entry><Ref HREF="{0}/live"/></ENTRY></asx>',
    ],
)
def test_lists_are_tried_in_order(server, text, encoding):
    server.at("/live", OK + encoded(SONG))
    server.at("/list.m3u", OK + b"live")
    assert holds_song(receive(server.at("/", OK + text.format(server.url).encode(encoding)))[0])


@pytest.mark.parametrize("end", [b"", b"\x1a", b"\0"])
def test_a_list_in_a_code_page_is_not_taken_for_sound(server, end):
    live = server.at("/live", OK + encoded(SONG))
    text = f"#EXTM3U\n#EXTINF:-1,Маяк\n{live}".encode("cp1251")  # "як" is how an MP3 frame begins.
    assert holds_song(receive(server.at("/", OK + text + end))[0])


def test_a_greeting_in_a_list_is_passed_over_for_the_live_stream(server):
    server.at("/greeting", kept_alive(encoded(SONG)))
    server.at("/live", OK + encoded(SONG) * 2)
    assert holds_song(receive(server.at("/", OK + b"#EXTM3U\ngreeting\nlive"))[0], times=2)
    assert holds_song(receive(server.at("/", OK + b"#EXTM3U\ngreeting\ngone"))[0])


def test_large_tags_before_the_sound_are_passed_over(server):
    assert holds_song(receive(server.at("/", OK + LARGE_TAG * 2 + encoded(SONG, "aac")))[0])


def test_the_padding_of_an_mp3_frame_is_not_taken_for_text(server):
    assert holds_song(receive(server.at("/", OK + b"U" * 900 + encoded(SONG)))[0])


def test_a_long_pause_in_a_pipe_is_not_taken_for_bytes_without_sound(monkeypatch):
    data, feed, now = io.BytesIO(encoded(SONG)), Feed(), [0]

    def chunks():
        while chunk := data.read(50):
            now[0] += 60 * (data.tell() % 10_000 == 0)
            yield chunk

    monkeypatch.setattr(decoding, "time", SimpleNamespace(monotonic=lambda: now[0]))
    feed.parts = lambda: continuous.links(chunks())
    assert holds_song(np.concatenate(list(Decoder(feed, Replay()).samples())))


@pytest.mark.parametrize(
    ("answer", "code"),
    [
        (OK + b"\n<!DOCTYPE html><title>Listen live</title>", "web_page"),
        (OK + b"<html>" + b"<p>Listen live" * 9000, "web_page"),
        (b"ICY 401 Service Unavailable\r\n\r\n", "off_air"),
        (b"HTTP/1.0 401 Service Unavailable\r\nicy-notice1: SHOUTcast\r\n\r\n", "off_air"),
        (b"ICY 401 No\r\nWWW-Authenticate: Basic\r\n\r\n", "login_refused"),
        (b"HTTP/1.1 401 No\r\n\r\n", "login_refused"),
        (b"HTTP/1.1 429 Slow down\r\n\r\n", "busy"),
        (b"HTTP/1.0 200 OK\r\nContent-Encoding: gzip\r\n\r\nplain", "bad_answer"),
        (b"HTTP/1.1 404 Not Found\r\n\r\n", "not_there"),
        (b"HTTP/1.1 503 Busy\r\n\r\n", "bad_answer"),
        (b"SSH-2.0-OpenSSH\r\n", "bad_answer"),
        (b"", "dropped"),
        (OK, "not_audio"),
        (OK + b'{"error": 1}', "not_audio"),
        (OK + b"\x89PNG\r\n\x1a\n" + bytes(300_000), "not_audio"),
        (OK + b"#EXTM3U\n/", "bad_list"),
        (OK + b"#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:soon", "bad_list"),
        (OK + b"#EXTM3U\n" + b"/a\n" * 30_000, "too_large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_stream_gets_a_reason(server, answer, code):
    assert receive(server.at("/", answer))[1] == code


def test_no_server_gets_a_reason(server):
    assert receive(f"http://127.0.0.1:{free_port()}/")[1] == "unreachable"


def test_the_bit_rate_is_limited(server, monkeypatch):
    monkeypatch.setattr(decoding, "SPARE_BYTES", 100_000)
    url = server.at("/", OK + encoded(SONG) * 6)
    assert receive(url)[1] == "dropped"
    monkeypatch.setattr(decoding, "MOST_BITS_PER_S", 16_000)
    assert receive(url)[1] == "bit_rate"


@pytest.mark.parametrize("kind", ["mp3", "aac"])
def test_what_a_server_sends_again_is_heard_once(server, kind):
    data, replay = encoded(SONG, kind), Replay()
    first = receive(server.at("/", OK + data[:30_000]), replay)[0]
    second = receive(server.at("/", OK + data[10_001:] + data), replay)[0]
    assert len(first) + len(second) == pytest.approx(12.15 * RATE, abs=0.15 * RATE)
