"""Cases of tags."""

from pathlib import Path

from tests.benchmarks.datasets.reports import case
from tests.benchmarks.datasets.reports.files import (
    bare_mp3,
    id3v2,
    info_title,
    save,
    wav,
    write,
)
from tests.benchmarks.datasets.reports.sound import (
    Material,
    cut,
)


@case
def windows_1252_in_id3v2(given: Material, out: Path) -> None:
    """The title is "Don’t Wait – Œuvre žlutá"."""  # noqa: RUF002
    title = b"\0" + "Don’t Wait – Œuvre žlutá".encode("cp1252")
    write(out / "library/western.mp3", id3v2(3, TIT2=title) + bare_mp3(given.music[0]))


@case
def legacy_code_pages(given: Material, out: Path) -> None:
    """The titles are "Зимняя дорога" (twice), "冬天的路" and "冬の道"."""
    russian, chinese = "Зимняя дорога".encode("cp1251"), "冬天的路".encode("gbk")
    id3v1 = b"TAG" + russian.ljust(124, b"\0") + b"\xff"
    write(out / "library/cp1251-v1.mp3", bare_mp3(given.music[0]) + id3v1)
    write(out / "library/cp1251-v2.mp3", id3v2(3, TIT2=b"\0" + russian) + bare_mp3(given.music[1]))
    write(out / "library/gbk.mp3", id3v2(3, TIT2=b"\0" + chinese) + bare_mp3(given.music[2]))
    write(
        out / "library/shift-jis.wav", wav(given.music[3], info_title("冬の道".encode("shift_jis")))
    )


@case
def two_artists(given: Material, out: Path) -> None:
    """The artist holds both "Ann Alder" and "Bo Birch", and a search for "birch" finds it."""
    tag = id3v2(4, TIT2=b"\3Duet", TPE1=b"\3Ann Alder\0Bo Birch")
    write(out / "library/duet.mp3", tag + bare_mp3(given.music[0]))


@case
def album_artist(given: Material, out: Path) -> None:
    """A search for "harbour" finds the track."""
    tags = {"artist": "Ann Alder", "album_artist": "Harbour Orchestra"}
    save(out / "library/solo.flac", cut(given.music[0], 0, 6), **tags)


@case
def curly_apostrophe(given: Material, out: Path) -> None:
    """A search for "don't", with either apostrophe, finds both tracks."""
    save(out / "library/curly.flac", cut(given.music[0], 0, 6), title="Don’t Look Down")
    save(out / "library/straight.flac", cut(given.music[1], 0, 6), title="Don't Look Up")


@case
def album_order(given: Material, out: Path) -> None:
    """Sorted by album, the tracks come as numbered: Zebra, Apple, Mango."""
    for number, title in enumerate(["Zebra", "Apple", "Mango"], 1):
        sound = cut(given.music[number], 0, 4 + 2 * (number % 3))  # Ingest takes the largest first.
        save(out / f"library/{number:02} {title}.flac", sound, title=title, album="A", track=number)


@case
def vinyl_sides(given: Material, out: Path) -> None:
    """The album's order follows the tags A1, A2, B1, B2: Zebra, Apple, Mango, Berry."""
    places = {"Zebra": "A1", "Apple": "A2", "Mango": "B1", "Berry": "B2"}
    for (title, place), piece in zip(places.items(), given.music, strict=False):
        tags = {"title": title, "album": "Roads", "artist": "North Choir", "track": place}
        save(out / f"library/{title}.flac", cut(piece, 0, 6), **tags)


@case
def picard_duet(given: Material, out: Path) -> None:
    """The artist is "Ann Ash & Bo Birch", once, as the file's own artist tag says."""
    tag = id3v2(
        4, TIT2=b"\3Duet", TPE1=b"\3Ann Ash & Bo Birch", TXXX=b"\3ARTISTS\0Ann Ash\0Bo Birch"
    )
    write(out / "library/duet.mp3", tag + bare_mp3(given.music[0]))
