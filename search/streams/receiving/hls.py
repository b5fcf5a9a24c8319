"""HTTP Live Streaming. Each segment is opened by itself, so no advert break can upset the next."""

import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import m3u8
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from library.errors import Refusal
from library.media.container import protected
from search.outbound import fetch
from search.streams.receiving.feed import Feed, Part, text_of

LARGEST_PLAYLIST_BYTES = 2**21
LARGEST_SEGMENT_BYTES = 2**25
SEGMENT_LIMITS_S = (0.5, 30)
FIRST_SEGMENTS = 3
LONGEST_CATCH_UP_S = 100
POLL_S = 0.5
STALLED_AFTER_SEGMENTS = 3
# A content network has such moments. A refused login needs a new start from the master playlist.
PASSING_TROUBLES = ("dropped", "bad_answer", "not_there")
AUDIO_CODECS = ("mp4a", "ac-3", "ec-3", "opus", "flac", "mp3")
AES_BYTES = 16


def variants(text: str) -> list[str]:
    """The addresses in a master playlist that have the main sound, the least to fetch first."""
    master = _parse(text)
    sounds = [media for media in master.media if media.type == "AUDIO"]
    sounds.sort(key=lambda media: media.default != "YES")

    def cost(variant: Any) -> tuple[bool, int]:
        codecs = (variant.stream_info.codecs or "mp4a").lower()
        return not any(name in codecs for name in AUDIO_CODECS), variant.stream_info.bandwidth or 0

    # A rendition with no address of its own lies within the variants.
    separate = [media.uri for media in sounds[:1] if media.uri]
    return separate + [variant.uri for variant in sorted(master.playlists, key=cost)]


class HlsFeed(Feed):
    is_segmented = True

    def __init__(self, url: str, text: str, since: float | None) -> None:
        super().__init__()
        self._url, self._since = url, since
        self._small_files: dict[tuple[str, str | None], bytes] = {}  # keys and headers
        self._is_missing_segments = False
        self._read(text)
        self.is_recording = self._has_ended

    def parts(self) -> Iterator[Part]:
        if not self._has_ended:
            # Only a segment that is seen to appear tells when it was on the air.
            self._await(self._end, self._segment_s + 1)
        wanted = self._first_wanted()
        while True:
            if not self._first <= wanted <= self._end:
                raise Refusal("dropped", "The server skipped some segments, or began afresh.")
            for place in range(wanted - self._first, len(self._segments)):
                if data := self._segment_or_nothing(place):
                    self.aired_by = self._aired_by(place)
                self.may_have_gap = self._segments[place].discontinuity
                yield iter([data])
            wanted = self._end
            if self.is_recording:
                return
            if self._has_ended:
                raise Refusal("ended", "The broadcast has ended.")
            self._pause(max(self._read_at + self._last_s - POLL_S - time.time(), 0))
            patience_s = max(STALLED_AFTER_SEGMENTS * self._segment_s, fetch.PATIENCE_S)
            if not self._await(wanted, patience_s):
                raise Refusal("stalled", "The server has stopped adding segments.")

    def _read(self, text: str) -> None:
        playlist = _parse(text)
        self._read_at = time.time()
        self._segments = [segment for segment in playlist.segments if segment.uri]
        self._has_ended = playlist.is_endlist
        self._first = playlist.media_sequence or 0
        self._end = self._first + len(self._segments)
        self._lengths_s = [_within_limits(segment.duration) for segment in self._segments]
        self._segment_s = _within_limits(playlist.target_duration)
        self._last_s = min([self._segment_s, *self._lengths_s[-1:]])
        self.slack_s = Feed.slack_s + 2 * self._segment_s
        _complete_ranges(self._segments)

    def _await(self, number: int, patience_s: float) -> bool:
        """Read the playlist until it has this segment, or has ended or begun afresh."""
        deadline, first = time.monotonic() + patience_s, self._first
        while time.monotonic() < deadline:
            self._pause(POLL_S)
            self._read(text_of(self._fetch(self._url, None, LARGEST_PLAYLIST_BYTES)))
            # A cache may serve a playlist that is a little older than the last.
            if self._end > number or self._has_ended or self._end < first:
                return True
        return False

    def _first_wanted(self) -> int:
        if self.is_recording:
            return self._first
        place = max(len(self._segments) - FIRST_SEGMENTS, 0)
        since = max(self._since or self._read_at, self._read_at - LONGEST_CATCH_UP_S)
        while place and self._aired_by(place) > since:
            place -= 1
        return self._first + place

    def _aired_by(self, place: int) -> float:
        return (
            time.time() if self.is_recording else self._read_at - sum(self._lengths_s[place + 1 :])
        )

    def _segment_or_nothing(self, place: int) -> bytes:
        """To wait for one that is missing would hold up all that follow it."""
        try:
            data = self._fetch_segment(self._segments[place])
        except Refusal as refusal:
            is_lasting = self._is_missing_segments and place == len(self._segments) - 1
            if is_lasting or self.is_recording or refusal.code not in PASSING_TROUBLES:
                raise
            data = b""
        self._is_missing_segments = not data
        return data

    def _fetch_segment(self, segment: Any) -> bytes:
        data = self._fetch(segment.uri, segment.byterange, LARGEST_SEGMENT_BYTES)
        if segment.key and segment.key.method != "NONE":
            data = self._decrypted(data, segment)
        if header := segment.init_section:
            data = self._small_file(header.uri, header.byterange) + data
        return data

    def _decrypted(self, data: bytes, segment: Any) -> bytes:
        key = segment.key
        if key.method != "AES-128" or key.keyformat not in (None, "identity") or not key.uri:
            raise protected()
        try:
            vector = (int(key.iv, 16) if key.iv else segment.media_sequence).to_bytes(AES_BYTES)
            cipher = Cipher(algorithms.AES128(self._small_file(key.uri)), modes.CBC(vector))
            padded = cipher.decryptor().update(data)
            return padded[: -padded[-1]]
        except (ValueError, OverflowError, IndexError):
            raise protected() from None

    def _small_file(self, name: str, byte_range: str | None = None) -> bytes:
        if (name, byte_range) not in self._small_files:
            self._small_files = dict(list(self._small_files.items())[-1:])
            data = self._fetch(name, byte_range, LARGEST_PLAYLIST_BYTES)
            self._small_files[name, byte_range] = data
        return self._small_files[name, byte_range]

    def _fetch(self, name: str, byte_range: str | None, most_bytes: int) -> bytes:
        try:
            return self._fetch_once(name, byte_range, most_bytes)
        except Refusal as refusal:
            if refusal.code not in PASSING_TROUBLES:
                raise
        self._pause(POLL_S)
        return self._fetch_once(name, byte_range, most_bytes)

    def _fetch_once(self, name: str, byte_range: str | None, most_bytes: int) -> bytes:
        first, stop = _bounds(byte_range) if byte_range else (0, 0)
        headers = {"Range": f"bytes={first}-{stop - 1}"} if stop else {}
        with closing(fetch.get(fetch.resolve(self._url, name), headers)) as response:
            data = response.read_all(most_bytes, fetch.PATIENCE_S + self._segment_s)
            return data[first:stop] if stop and response.status != 206 else data


def _parse(text: str) -> m3u8.M3U8:
    try:
        return m3u8.loads(text)
    except Exception as error:  # The parser lets through whatever a bad line raises.
        raise _damaged() from error


def _damaged() -> Refusal:
    return Refusal("bad_list", "The HLS playlist cannot be read.")


def _within_limits(seconds: float | None) -> float:
    shortest_s, longest_s = SEGMENT_LIMITS_S
    return min(seconds, longest_s) if seconds and seconds > 0 else shortest_s


def _bounds(byte_range: str) -> tuple[int, int]:
    length, _, first = byte_range.partition("@")
    try:
        return int(first or 0), int(first or 0) + int(length)
    except ValueError:
        raise _damaged() from None


def _complete_ranges(segments: list[Any]) -> None:
    """A range that does not say where it starts follows the one before."""
    stop = 0
    for segment in segments:
        if segment.byterange:
            segment.byterange += "" if "@" in segment.byterange else f"@{stop}"
            _, stop = _bounds(segment.byterange)
