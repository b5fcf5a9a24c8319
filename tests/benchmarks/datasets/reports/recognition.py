"""Cases of recognising clips."""

from pathlib import Path

from tests.benchmarks.datasets.reports import case
from tests.benchmarks.datasets.reports.files import (
    save,
)
from tests.benchmarks.datasets.reports.sound import (
    Material,
    cut,
    in_a_quiet_room,
    silence,
    synthesize,
)


@case
def advert_endings(given: Material, out: Path) -> None:
    """`identify --all aired.mp3` lists advert-3 alone, from 7 s to 37 s."""
    adverts = [cut(given.music[0], 0, 27) + cut(ending, 0, 3) for ending in given.music[1:6]]
    for number, advert in enumerate(adverts):
        save(out / f"library/advert-{number}.flac", advert)
    save(
        out / "clips/aired.mp3", cut(given.music[6], 0, 7) + adverts[3] + cut(given.music[7], 0, 10)
    )


@case
def many_copies(given: Material, out: Path) -> None:
    """`identify clip.wav` names all six tracks at 5 s."""
    for number in range(6):
        bit_rate = f"{48 + 16 * number}k"
        save(out / f"library/album-{number}.mp3", cut(given.music[0], 0, 30), "-b:a", bit_rate)
    save(out / "clips/clip.wav", cut(given.music[0], 5, 8))


@case
def simple_sounds(_: Material, out: Path) -> None:
    """Each MP3 names its own track at 0 s, and each WAV from the room at -1 s."""
    bell = "0.3*sin(2*PI*{0}*t)*exp(-2.5*t)+0.1*sin(2*PI*2.76*{0}*t)*exp(-5*t)"
    doorbell = synthesize(bell.format(659), 0.7) + synthesize(bell.format(523), 1.5)
    beeps = 4 * (synthesize("0.125*sin(2*PI*2050*t)", 0.4) + silence(0.4))
    for name, sound in {"doorbell": doorbell, "beeps": beeps}.items():
        save(out / f"library/{name}.wav", sound)
        save(out / f"clips/{name}.mp3", sound)
        save(out / f"clips/{name}-room.wav", in_a_quiet_room(sound))


@case
def half_second_sound(given: Material, out: Path) -> None:
    """Each clip names the sting of the same number, at -1 s."""
    for number, piece in enumerate(given.music[:6]):
        sting = cut(piece, 30, 0.5)
        save(out / f"library/sting-{number}.wav", sting)
        save(out / f"clips/room-{number}.wav", in_a_quiet_room(sting))


@case
def one_second_duplicates(given: Material, out: Path) -> None:
    """After `serve` has run, `tracks/ID/duplicates/` pairs each WAV with its MP3."""
    for number, piece in enumerate(given.music[:3]):
        for suffix in ("wav", "mp3"):
            save(out / f"library/sting-{number}.{suffix}", cut(piece, 30, 1))


@case
def small_edit(given: Material, out: Path) -> None:
    """`identify --all edited.wav` gives two occurrences, at 0 s and -0.25 s, both of tempo 1."""
    save(out / "library/programme.flac", given.music[0])
    save(
        out / "clips/edited.wav",
        cut(given.music[0], 0, 30) + silence(0.25) + cut(given.music[0], 30, 30),
    )


@case
def sting_five_times(given: Material, out: Path) -> None:
    """`identify --all` lists each clip's own sting five times: at 1, 3, 5, 7 and 9 s."""
    for number, piece in enumerate(given.music):
        sting = cut(piece, 30, 2)
        save(out / f"library/sting-{number}.wav", sting)
        save(out / f"clips/five-{number}.mp3", in_a_quiet_room(5 * sting))


@case
def twice_in_one_track(given: Material, out: Path) -> None:
    """`identify --everywhere jingle.wav`: monday.mp3 at 10 and 25 s, and tuesday.mp3 at 30 s."""
    jingle = cut(given.music[0], 10, 5)
    save(
        out / "library/monday.mp3",
        given.talk(0, 0, 10) + jingle + given.talk(1, 0, 10) + jingle + given.talk(2, 0, 20),
    )
    save(out / "library/tuesday.mp3", given.talk(3, 0, 30) + jingle + given.talk(4, 0, 10))
    save(out / "clips/jingle.wav", jingle)


@case
def whole_files(given: Material, out: Path) -> None:
    """`identify --whole` names song.flac for copy.mp3, and nothing for programme.mp3."""
    save(out / "library/song.flac", given.music[0])
    save(out / "clips/copy.mp3", silence(2) + given.music[0])
    save(out / "clips/programme.mp3", given.music[0] + given.talk(0, 0, 60))
