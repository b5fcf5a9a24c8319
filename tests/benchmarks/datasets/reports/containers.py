"""Cases of sound tracks and chapters."""

from pathlib import Path

from tests.benchmarks.datasets.reports import case
from tests.benchmarks.datasets.reports.files import (
    encode,
    save,
    write,
)
from tests.benchmarks.datasets.reports.sound import (
    Material,
    cut,
)
from tests.benchmarks.media import ffmpeg


@case
def second_sound_track(given: Material, out: Path) -> None:
    """Both clips name the film at 10 s."""
    picture = ("-f", "lavfi", "-i", "color=s=64x64:r=5")
    first, second = (save(out / f"{number}.wav", given.music[number]) for number in (0, 1))
    film = write(out / "library/film.mkv", b"")
    streams = ("-map", 0, "-map", 1, "-map", 2, "-c:a", "aac", "-t", 30)
    ffmpeg(*picture, "-i", first, "-i", second, *streams, film)
    first.unlink()
    second.unlink()
    save(out / "clips/first.wav", cut(given.music[0], 10, 8))
    save(out / "clips/second.wav", cut(given.music[1], 10, 8))


@case
def broadcast_changes_sound(given: Material, out: Path) -> None:
    """Each track lasts 30 s and its clip names it at 20 s, or the track says that half was lost."""
    changes = {"codec": ("-c:a", "aac"), "pid": ("-c:a", "ac3", "-mpegts_start_pid", 0x200)}
    for (name, change), piece in zip(changes.items(), given.music[1:], strict=False):
        before = encode(cut(given.music[0], 0, 15), "mpegts", "-ar", 48_000, "-c:a", "ac3")
        after = encode(cut(piece, 0, 15), "mpegts", "-ar", 48_000, *change, "-output_ts_offset", 15)
        write(out / f"library/{name}.ts", before + after)
        save(out / f"clips/{name}.wav", cut(piece, 5, 5))


@case
def nested_chapters(given: Material, out: Path) -> None:
    """Matroska with two works of two movements each: the clip is 2 s into "Adagio"."""

    def element(name: int, *parts: bytes) -> bytes:
        body = b"".join(parts)
        return (
            name.to_bytes((name.bit_length() + 7) // 8) + (1 << 56 | len(body)).to_bytes(8) + body
        )

    def chapter(number: int, title: str, start_s: int, *inner: bytes) -> bytes:
        start = element(0x91, (start_s * 10**9).to_bytes(8))
        display = element(0x80, element(0x85, title.encode()))
        return element(0xB6, element(0x73C4, bytes([number])), start, display, *inner)

    first = chapter(1, "Sonata", 0, chapter(2, "Allegro", 0), chapter(3, "Adagio", 10))
    second = chapter(4, "Suite", 20, chapter(5, "Prelude", 20), chapter(6, "Gigue", 30))
    chapters = element(0x1043A770, element(0x45B9, first, second))
    # Written to a pipe, the file states no sizes or places that the insert would make wrong.
    file = encode(
        b"".join(cut(piece, 0, 10) for piece in given.music[:4]), "matroska", "-c:a", "flac"
    )
    cluster = bytes.fromhex("1F43B675")
    write(out / "library/recital.mka", file.replace(cluster, chapters + cluster, 1))
    save(out / "clips/clip.wav", cut(given.music[1], 2, 5))


@case
def overdrive_markers(given: Material, out: Path) -> None:
    """A lent audiobook lists its chapters as XML in a tag: the clip is 5 s into "Two"."""
    marker = "<Marker><Name>{}</Name><Time>{}</Time></Marker>"
    markers = marker.format("One", "0:00.000") + marker.format("Two", "0:15.000")
    tag = {"OverDrive MediaMarkers": f"<Markers>{markers}</Markers>"}
    sound = cut(given.music[0], 0, 15) + cut(given.music[1], 0, 15)
    save(out / "library/book.mp3", sound, "-id3v2_version", 3, **tag)
    save(out / "clips/clip.wav", cut(given.music[1], 5, 5))
