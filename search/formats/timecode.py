"""SMPTE timecode."""

from typing import NamedTuple

NTSC = 1000 / 1001


class FrameRate(NamedTuple):
    counted: int  # the frames in a second of timecode
    speed: float = 1.0
    # Drop-frame timecode keeps to the clock by skipping this many numbers in nine minutes of ten.
    dropped: int = 0

    @property
    def per_s(self) -> float:
        return self.counted * self.speed

    def frames(self, seconds: float) -> int:
        return round(seconds * self.per_s)

    def timecode(self, frames: int) -> str:
        short_minute = 60 * self.counted - self.dropped
        tens, rest = divmod(frames, 10 * short_minute + self.dropped)
        skips = 9 * tens + max(rest - self.dropped, 0) // short_minute
        seconds, frame = divmod(frames + skips * self.dropped, self.counted)
        clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        return f"{clock}{';' if self.dropped else ':'}{frame:02}"


FRAME_RATES = {
    "23.976": FrameRate(24, NTSC),
    "24": FrameRate(24),
    "25": FrameRate(25),
    "29.97": FrameRate(30, NTSC, dropped=2),
    "29.97ndf": FrameRate(30, NTSC),
    "30": FrameRate(30),
    "48": FrameRate(48),
    "50": FrameRate(50),
    "59.94": FrameRate(60, NTSC, dropped=4),
    "59.94ndf": FrameRate(60, NTSC),
    "60": FrameRate(60),
}
DEFAULT_FPS = "25"
OTHER_SPELLINGS = {"23.98": "23.976", "24000/1001": "23.976"}
OTHER_SPELLINGS |= {"29.97df": "29.97", "30000/1001": "29.97"}
OTHER_SPELLINGS |= {"59.94df": "59.94", "60000/1001": "59.94"}


def usual_spelling(fps: str) -> str:
    fps = fps.lower().replace(" ", "").removesuffix(".0")
    return OTHER_SPELLINGS.get(fps, fps)
