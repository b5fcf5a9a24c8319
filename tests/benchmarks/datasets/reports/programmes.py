"""Cases of episodes and of recorded broadcasts."""

from pathlib import Path

from tests.benchmarks.datasets.reports import case
from tests.benchmarks.datasets.reports.files import (
    save,
)
from tests.benchmarks.datasets.reports.sound import (
    Material,
    cut,
)


@case
def episodes(given: Material, out: Path) -> None:
    """`repeats episodes` gives three pieces: 12 s five times, 15 s three times, 3 s four times."""
    intro, advert, sting = (
        cut(given.music[0], 0, 12),
        cut(given.music[1], 10, 15),
        cut(given.music[2], 20, 3),
    )
    middles = [[advert], [sting, sting], [sting, advert], [advert], [sting]]
    for number, middle in enumerate(middles):
        between = b"".join(given.talk(number, 10 * n, 10) + piece for n, piece in enumerate(middle))
        save(
            out / f"episodes/episode-{number}.mp3", intro + between + given.talk(number + 5, 0, 20)
        )


@case
def logger_files(given: Material, out: Path) -> None:
    """In Europe/Oslo: one play of the advert, 07:00:45Z to 07:01:15Z, and an outage of 3 minutes.

    When `later/song.flac` is added afterwards, it has a play from 07:05:10Z to 07:05:30Z.
    """
    advert, song = cut(given.music[0], 0, 30), cut(given.music[1], 0, 20)
    aired = given.talk(0, 0, 45) + advert + given.talk(1, 0, 45)
    save(out / "library/advert.flac", advert)
    save(out / "later/song.flac", song)
    save(out / "logs/2026-11-10_0800.mp3", cut(aired, 0, 60))
    save(out / "logs/2026-11-10_0801.mp3", cut(aired, 60, 60))
    save(out / "logs/2026-11-10_0805.mp3", given.talk(2, 0, 10) + song + given.talk(3, 0, 30))
