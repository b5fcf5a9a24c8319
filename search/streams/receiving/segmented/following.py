"""Following a playlist. Each segment is opened by itself, so no advert break upsets the next."""

import base64
import re
import time
from collections.abc import Iterator
from contextlib import closing
from functools import lru_cache
from urllib.parse import unquote_to_bytes

from library.errors import Refusal
from library.media.container import protected
from search.outbound import addresses, fetch
from search.outbound.errors import Busy
from search.streams.receiving.feed import Feed, Part, text_of, without_id3
from search.streams.receiving.segmented import encryption
from search.streams.receiving.segmented.playlist import (
    LARGEST_PLAYLIST_BYTES,
    Document,
    Key,
    Reader,
    Resource,
    Segment,
    unzipped,
)

LARGEST_SEGMENT_BYTES = 2**25
SEGMENT_LIMITS_S = (0.5, 30)
FIRST_SEGMENTS = 3
LONGEST_CATCH_UP_S = 100
STALLED_AFTER_SEGMENTS = 3
# Waits between loads, in segments. RFC 8216 has 1 after a change and 0.5 after none. The first is
# a little less here, or the loads would drift ever later after the segments' appearance.
AFTER_CHANGE, AFTER_NO_CHANGE = 0.9, 0.5
AT_FIRST, SHORTEST_WAIT_S = 0.25, 1.0  # The first new segment sets the clock.
JITTER_S = 0.5  # a segment that is no later than this has kept the pace
ROUNDING = 0.5  # of a segment's place
# A content network has such moments. A refused login needs a new start from the master playlist.
PASSING_TROUBLES = ("dropped", "bad_answer", "not_there")
RETRY_S = 0.5
MP4_START = re.compile(rb".{4}(ftyp|moov|styp)", re.DOTALL)


class SegmentedFeed(Feed):
    is_segmented = True

    def __init__(self, session: fetch.Session, url: str, first: Document, read: Reader) -> None:
        """`first` is what `url` led to."""
        super().__init__()
        self._session, self._read = session, read
        self._first_url, self._url = url, first.url
        self._small_file = lru_cache(4)(self._fetch_small_file)  # keys and headers
        self._is_missing_segments = False
        self._edge_at: float | None = None  # when the last segment ended on the air
        self._take(first)
        self.is_recording = self._playlist.has_ended

    def parts(self) -> Iterator[Part]:
        # Only a segment that is seen to appear tells when it was on the air.
        if not self.is_recording and self._edge_at is None:
            self._await_more()
        wanted = self._first_wanted()
        while True:
            segments = self._playlist.segments
            for place in wanted:
                if data := self._segment_or_nothing(segments[place]):
                    self.aired_by = self._aired_by(place)
                self.may_have_gap = segments[place].is_discontinuous
                yield iter([data])
            if self.is_recording:
                return
            if self._playlist.has_ended:
                raise Refusal("ended", "The broadcast has ended.")
            wanted = self._await_more()
            if segments and self._playlist.segments[0].start > segments[-1].end + ROUNDING:
                raise Refusal("dropped", "The server skipped some segments.")

    def _take(self, document: Document) -> None:
        self._playlist = playlist = self._read(document)
        self._read_at = time.time()
        self._lengths_s = [_within_limits(each.length_s) for each in playlist.segments]
        self._segment_s = _within_limits(max(self._lengths_s[-5:], default=playlist.target_s))
        self._longest_s = max(_within_limits(playlist.target_s), self._segment_s)
        self.slack_s = Feed.slack_s + 2 * self._longest_s
        if playlist.age_s is not None:
            self._edge_at = self._read_at - playlist.age_s

    def _await_more(self) -> range:
        """Load the playlist until it has more segments or has ended. Gives the new ones' places."""
        before, since = self._playlist.segments, self._read_at
        patience_s = max(STALLED_AFTER_SEGMENTS * self._longest_s, fetch.PATIENCE_S)
        missed_at = None if self._edge_at else since
        while True:
            self._pause(max(self._read_at + self._wait_s(since, missed_at) - time.time(), 0))
            if missed_at and time.time() - since > patience_s:
                raise Refusal("stalled", "The server has stopped adding segments.")
            if not self._edge_at and self._read_at - since > self._longest_s:
                self._url = self._first_url  # The redirect may have led to a snapshot.
            self._take(self._fetch_playlist())
            segments = self._playlist.segments
            # A cache may serve a playlist that is a little older than the last.
            if before and segments and segments[-1].end < before[0].start:
                raise Refusal("dropped", "The server began afresh.")
            count = sum(not before or each.follows(before[-1].end) for each in segments)
            if count or (segments and self._playlist.has_ended):
                places = range(len(segments) - count, len(segments))
                self._time_edge(sum(self._lengths_s[places.start :]), missed_at)
                return places
            missed_at = self._read_at

    def _wait_s(self, since: float, missed_at: float | None) -> float:
        if missed_at is None:
            return AFTER_CHANGE * min([self._segment_s, *self._lengths_s[-1:]])
        is_first = not self._edge_at and missed_at - since < self._segment_s
        return max((AT_FIRST if is_first else AFTER_NO_CHANGE) * self._segment_s, SHORTEST_WAIT_S)

    def _time_edge(self, added_s: float, missed_at: float | None) -> None:
        """The newest segment appeared after the last load that lacked it, and before this one."""
        if self._playlist.age_s is not None:
            return
        expected = (self._edge_at or 0) + added_s
        if missed_at and missed_at > expected + JITTER_S:
            expected = (missed_at + self._read_at) / 2
        self._edge_at = min(expected, self._read_at)

    def _first_wanted(self) -> range:
        count = len(self._lengths_s)
        place = 0 if self.is_recording else max(count - FIRST_SEGMENTS, 0)
        since = max(self.heard_until or self._read_at, self._read_at - LONGEST_CATCH_UP_S)
        while place and self._aired_by(place) > since:
            place -= 1
        return range(place, count)

    def _aired_by(self, place: int) -> float:
        if self.is_recording or not self._edge_at:
            return time.time()
        return self._edge_at - sum(self._lengths_s[place + 1 :])

    def _segment_or_nothing(self, segment: Segment) -> bytes:
        """To wait for one that is missing would hold up all that follow it."""
        try:
            data = self._fetch_segment(segment)
        except Refusal as refusal:
            is_lasting = self._is_missing_segments and segment is self._playlist.segments[-1]
            if is_lasting or self.is_recording or refusal.code not in PASSING_TROUBLES:
                raise
            data = b""
        self._is_missing_segments = not data
        return data

    def _fetch_segment(self, segment: Segment) -> bytes:
        if not segment.media:
            return b""
        key, header = segment.key, b""
        if key and not (key.name and key.method in (encryption.WHOLE, *encryption.SAMPLES)):
            raise protected()
        if segment.header:
            header = self._small_file(self._absolute(segment.header))
            if not MP4_START.match(header):  # Some packagers leave it clear, whatever they state.
                header = self._decrypted(header, segment.header_key, segment)
        data, _ = self._fetch(self._absolute(segment.media), LARGEST_SEGMENT_BYTES)
        data = header + b"".join(without_id3(iter([self._decrypted(data, key, segment)])))
        self.options = {}
        if key and key.method in encryption.SAMPLES:
            if not MP4_START.match(header):
                return encryption.decrypt_samples(data, *self._secrets(key, segment))
            self.options = {"decryption_key": self._secrets(key, segment)[0].hex()}  # for MP4
        return data

    def _decrypted(self, data: bytes, key: Key | None, segment: Segment) -> bytes:
        if key and key.name and key.method == encryption.WHOLE:
            return encryption.decrypt_whole(data, *self._secrets(key, segment))
        return data

    def _secrets(self, key: Key, segment: Segment) -> tuple[bytes, int]:
        secret = self._small_file(self._absolute(Resource(key.name)))[: encryption.AES_BYTES]
        if len(secret) < encryption.AES_BYTES:
            raise Refusal("bad_list", "The key that the playlist names is too short.")
        return secret, int(segment.start) if key.vector is None else key.vector

    def _absolute(self, resource: Resource) -> Resource:
        if resource.name.startswith("data:"):
            return resource
        return resource._replace(name=addresses.resolve(self._playlist.url, resource.name))

    def _fetch_playlist(self) -> Document:
        data, response = self._fetch(Resource(self._url), LARGEST_PLAYLIST_BYTES)
        return Document(text_of(unzipped(data)), response.url, response.server_time)

    def _fetch_small_file(self, resource: Resource) -> bytes:
        if not resource.name.startswith("data:"):
            return self._fetch(resource, LARGEST_PLAYLIST_BYTES)[0]
        kind, _, content = resource.name.partition(",")
        data = unquote_to_bytes(content)
        try:
            return base64.urlsafe_b64decode(data + b"==") if kind.endswith(";base64") else data
        except ValueError:
            return b""

    def _fetch(self, resource: Resource, most_bytes: int) -> tuple[bytes, fetch.Response]:
        try:
            return self._fetch_once(resource, most_bytes)
        except Busy as busy:
            if busy.wait_s > self._longest_s:
                raise
            self._pause(busy.wait_s)
        except Refusal as refusal:
            if refusal.code not in PASSING_TROUBLES:
                raise
            self._pause(RETRY_S)
        return self._fetch_once(resource, most_bytes)

    def _fetch_once(self, resource: Resource, most_bytes: int) -> tuple[bytes, fetch.Response]:
        url, span = resource
        headers = {"Range": f"bytes={span.start}-{span.stop - 1}"} if span else {}
        with closing(self._session.get(url, headers)) as response:
            data = response.read_all(most_bytes, fetch.PATIENCE_S + self._longest_s)
        is_whole_file = span and response.status != 206
        return data[span.start : span.stop] if span and is_whole_file else data, response


def _within_limits(seconds: float) -> float:
    shortest_s, longest_s = SEGMENT_LIMITS_S
    return min(seconds, longest_s) if seconds > 0 else shortest_s
