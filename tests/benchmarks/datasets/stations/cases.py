"""The kinds of station."""

import gzip
import re
import secrets
from collections.abc import Callable
from dataclasses import replace

from tests.benchmarks.datasets.stations.studio import MP3, PLAYLIST, Reply, Request, Station, Studio
from tests.benchmarks.media import ffmpeg

KEY, IV = bytes(range(16)), bytes(range(16, 32))

Case = Callable[[Studio], Station]
CASES: dict[str, Case] = {}


def case(build: Case) -> Case:
    CASES[build.__name__] = build
    return build


# Parts of stations


def encrypted(data: bytes) -> bytes:
    """AES-128 in CBC mode, which the standard library lacks."""
    copy = ("-f", "data", "-i", "pipe:0", "-map", 0, "-c", "copy", "-f", "data")
    return ffmpeg(*copy, "-key", KEY.hex(), "-iv", IV.hex(), "crypto:pipe:1", stdin=data)


def changed(reply: Reply, change: Callable[[bytes], bytes]) -> Reply:
    assert isinstance(reply.body, bytes)
    return replace(reply, body=change(reply.body)) if reply.status == 200 else reply


def master(*lines: str) -> Reply:
    return Reply("\n".join(["#EXTM3U", *lines, ""]).encode(), PLAYLIST)


def variant(name: str, bandwidth: int) -> str:
    return f'#EXT-X-STREAM-INF:BANDWIDTH={bandwidth},CODECS="mp4a.40.2"\n{name}'


def locked(studio: Studio, key_address: str) -> Station:
    """HLS whose key is stated before all else, and so covers every file that the playlist names."""
    tag = f'#EXT-X-KEY:METHOD=AES-128,URI="{key_address}",IV=0x{IV.hex()}\n'.encode()

    def answer(request: Request) -> Reply:
        if request.name == "key":
            return Reply(KEY)
        if request.name == "live.m3u8":
            sequence = re.compile(rb"#EXT-X-MEDIA-SEQUENCE:.*\n")
            return changed(studio.file(request), lambda text: sequence.sub(rb"\g<0>" + tag, text))
        return changed(studio.file(request), encrypted)

    return Station("live.m3u8", answer)


# Cases


@case
def plain(studio: Studio) -> Station:
    """The control, ordinary HLS with AAC in MPEG-TS: a play within 25 s."""
    studio.start_hls()
    return Station("live.m3u8", studio.file)


@case
def required_cookie(studio: Studio) -> Station:
    """The master playlist sets a cookie without which all else gets 403: a play within 25 s."""
    studio.start_hls()
    cookie = f"visit={secrets.token_hex(8)}"

    def answer(request: Request) -> Reply:
        if request.name == "master.m3u8":
            reply = master(variant("live.m3u8", 70_000))
            return replace(reply, headers={"Set-Cookie": f"{cookie}; Path=/"})
        has_cookie = cookie in request.headers.get("Cookie", "")
        return studio.file(request) if has_cookie else Reply(status=403)

    return Station("master.m3u8", answer)


@case
def decimal_target_duration(studio: Studio) -> Station:
    """The playlist gives its target duration as 2.0, not 2: a play within 25 s."""
    studio.start_hls()
    duration = re.compile(rb"(?<=#EXT-X-TARGETDURATION:)\d+")

    def answer(request: Request) -> Reply:
        return changed(studio.file(request), lambda data: duration.sub(rb"\g<0>.0", data))

    return Station("live.m3u8", answer)


@case
def gzipped_playlist(studio: Studio) -> Station:
    """The playlist comes with Content-Encoding: gzip, asked for or not: a play within 25 s."""
    studio.start_hls()

    def answer(request: Request) -> Reply:
        reply = studio.file(request)
        if reply.kind != PLAYLIST:
            return reply
        return replace(changed(reply, gzip.compress), headers={"Content-Encoding": "gzip"})

    return Station("live.m3u8", answer)


@case
def encrypted_init_section(studio: Studio) -> Station:
    """AES-128 covers fragmented MP4 and its EXT-X-MAP too: a play within 25 s."""
    studio.start_hls("-hls_segment_type", "fmp4")
    return locked(studio, "key")


@case
def dash(studio: Studio) -> Station:
    """Live MPEG-DASH with one AAC representation and no DRM: a play within 25 s."""
    studio.start_dash()
    return Station("live.mpd", studio.file)


@case
def variant_without_segments(studio: Studio) -> Station:
    """The cheaper of two variants has a playlist, but 404 for each segment: a play within 25 s."""
    studio.start_hls()

    def answer(request: Request) -> Reply:
        if request.name == "master.m3u8":
            return master(variant("high/live.m3u8", 70_000), variant("low/live.m3u8", 40_000))
        is_missing = request.name.startswith("low/") and request.name.endswith(".ts")
        return Reply(status=404) if is_missing else studio.file(request)

    return Station("master.m3u8", answer)


@case
def asx_list(studio: Studio) -> Station:
    """An ASX list names an MP3 stream over HTTP: a play within 25 s."""
    text = '<ASX VERSION="3.0">\n<ENTRY>\n<REF HREF="{}"/>\n</ENTRY>\n</ASX>\n'

    def answer(request: Request) -> Reply:
        if request.name == "listen.asx":
            address = f"http://{request.headers['Host']}/live.mp3"
            return Reply(text.format(address).encode(), "video/x-ms-asf")
        return Reply(studio.live(*MP3), "audio/mpeg")

    return Station("listen.asx", answer)
