"""Saying what of a file's sound cannot be searched."""

from functools import partial

from library.errors import Refusal
from library.media.ffmpeg_reader import OnLoss
from library.templatetags.pages import clock

SOUND_LOST = "sound_lost"
MOST_NAMED = 5


class Losses:
    def __init__(self) -> None:
        self._stretches: dict[int | None, list[tuple[float, float]]] = {}
        self._others: list[str] = []

    def listener(self, number: int | None) -> OnLoss:
        """For the sound track of this number, or None for a file's only one."""
        return partial(self._note, number)

    def _note(self, number: int | None, start_s: float, end_s: float) -> None:
        stretches = self._stretches.setdefault(number, [])
        if stretches and start_s <= stretches[-1][1]:
            earlier = stretches.pop()
            start_s, end_s = min(earlier[0], start_s), max(earlier[1], end_s)
        stretches.append((start_s, end_s))

    def whole(self, number: int | None, refusal: Refusal) -> None:
        self._stretches.pop(number, None)
        self.add(f"Sound track {number} cannot be searched. {refusal}")

    def add(self, sentence: str) -> None:
        self._others.append(sentence)

    def __str__(self) -> str:
        sentences = []
        for number, stretches in self._stretches.items():
            named = [f"{clock(start)} to {clock(end)}" for start, end in stretches[:MOST_NAMED]]
            if len(stretches) > MOST_NAMED:
                named.append(f"and in {len(stretches) - MOST_NAMED:,} more places")
            where = "" if number is None else f" in sound track {number}"
            sentences.append(f"No sound could be read{where} from {', '.join(named)}.")
        return " ".join(sentences + self._others)
