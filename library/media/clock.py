"""Turning a container's timestamps into the time that a player shows."""

import av
from av.container import InputContainer

from library.media.container import MATROSKA, MP4, stated_duration_s

# In other formats a timestamp is only FFmpeg's count of samples, which a change of rate upsets.
TIMESTAMPED = {
    MATROSKA, MP4, "asf", "avi", "flac", "flv", "live_flv", "mpeg", "mpegts", "mxf", "nut", "ogg",
    "wtv",
}  # fmt: skip
# Broadcasts and discs are spliced from pieces with clocks of their own, and players play on.
SPLICED = {"mpeg", "mpegts"}
SPLICE_S = 10.0
JITTER_S = 0.06
# These stamp packets of many frames, which need not start where the packet does.
COARSE_JITTER_S = {"asf": 0.25, "avi": 0.25}
LONGEST_OVERLAP_S = 1.0


def origin_s(container: InputContainer) -> float:
    """The timestamp that a player shows as 0:00: that of the earliest stream."""
    return (container.start_time or 0) / av.time_base


class Clock:
    """Keeps one stream's place. `position_s` is where its next frame falls if none is missing."""

    def __init__(self, container: InputContainer, stream: av.stream.Stream) -> None:
        self.position_s = 0.0
        self.is_spliced = container.format.name in SPLICED
        self.has_timestamps = container.format.name in TIMESTAMPED
        self.jitter_s = COARSE_JITTER_S.get(container.format.name, JITTER_S)
        self._tick_s = float(stream.time_base or 0)
        self._origin_s = origin_s(container)
        self._bit_rate = container.bit_rate
        self._stated_end_s = stated_duration_s(container)

    def gap_s(self, timestamp: int | None, covered_s: float = 0.0) -> float:
        """How far a frame lies after `position_s`; negative if it overlaps what came before.

        `covered_s` is how far another stream has played, which tells a dropout from a splice.
        """
        if timestamp is None or not self.has_timestamps:
            return 0.0
        time_s = timestamp * self._tick_s - self._origin_s
        gap_s = time_s - self.position_s
        if -LONGEST_OVERLAP_S < gap_s < SPLICE_S:
            return gap_s
        if gap_s < 0 or (self.is_spliced and time_s > covered_s + SPLICE_S):
            self._origin_s += gap_s
            return 0.0
        if self._is_past_the_end(time_s):
            return 0.0
        return gap_s

    def lost_s(self, lost_bytes: int) -> float:
        """The time that damage takes where no timestamp tells: such files are sought by bytes."""
        if self.has_timestamps or not self.position_s or not self._bit_rate:
            return 0.0
        return 8 * lost_bytes / self._bit_rate

    def time_s(self, stamp_s: float) -> float:
        """Where a timestamp falls, after the splices so far."""
        return stamp_s - self._origin_s

    def _is_past_the_end(self, time_s: float) -> bool:
        """Such a timestamp is damaged, unless the stated end has already proved wrong."""
        if self.is_spliced or self._stated_end_s is None:
            return False
        return self.position_s < self._stated_end_s < time_s - SPLICE_S


class Playhead:
    """The clocks of one reading, which go on from each piece of a broadcast to the next."""

    def __init__(self, container: InputContainer, stream: av.stream.Stream) -> None:
        self.sound = Clock(container, stream)
        # Another stream's, which shows whether time passed while the sound was away.
        self.companion = Clock(container, stream)
