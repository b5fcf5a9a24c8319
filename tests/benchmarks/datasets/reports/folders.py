"""Cases of folders and of the files beside the audio."""

from pathlib import Path

from tests.benchmarks.datasets.reports import case
from tests.benchmarks.datasets.reports.files import (
    save,
    write,
)
from tests.benchmarks.datasets.reports.sound import (
    Material,
    cut,
)
from tests.benchmarks.media import ffmpeg


@case
def cover_beside_the_tracks(given: Material, out: Path) -> None:
    """The track's cover is the red picture."""
    album = save(out / "library/Album/01.flac", cut(given.music[0], 0, 6)).parent
    ffmpeg("-f", "lavfi", "-i", "color=red:s=300x300", "-frames:v", 1, album / "folder.jpg")


@case
def album_with_cue_sheet(given: Material, out: Path) -> None:
    """The answer to the clip says "Second" by "North Choir", 5 s into that song."""
    save(out / "library/image.flac", cut(given.music[0], 0, 15) + cut(given.music[1], 0, 15))
    sheet = 'PERFORMER "North Choir"\nTITLE "Roads"\nFILE "image.flac" WAVE\n'
    for number, (title, start) in enumerate([("First", "00:00:00"), ("Second", "00:15:00")], 1):
        sheet += f'  TRACK {number:02} AUDIO\n    TITLE "{title}"\n    INDEX 01 {start}\n'
    write(out / "library/image.cue", sheet.encode())
    save(out / "clips/clip.wav", cut(given.music[1], 5, 5))


@case
def albums_that_look_hidden(given: Material, out: Path) -> None:
    """Three tracks are added, or ingest names each folder with audio that it passed over."""
    for album, sound in zip(["Plain", ".5 Grey Pages", "lost+found"], given.music, strict=False):
        save(out / "library/Band" / album / "01.flac", cut(sound, 0, 6))


@case
def nas_bins_and_snapshots(given: Material, out: Path) -> None:
    """One track is added, kept.flac."""
    save(out / "library/kept.flac", cut(given.music[0], 0, 6))
    folders = ["@Recycle", "@Recently-Snapshot/day-1", "#snapshot/day-1", "$Recycle.Bin"]
    for folder, sound in zip(folders, given.music[1:], strict=False):
        save(out / "library" / folder / "deleted.flac", cut(sound, 0, 6))


@case
def retagged_and_renamed(given: Material, out: Path) -> None:
    """Ingest, put `later` in the place of `library`, and ingest again: one track, "New"."""
    save(out / "library/track01.flac", cut(given.music[0], 0, 30), title="Old")
    save(out / "later/01 New.flac", cut(given.music[0], 0, 30), title="New")
    save(out / "clips/clip.wav", cut(given.music[0], 5, 8))


@case
def cue_sheet_above_its_discs(given: Material, out: Path) -> None:
    """The sheet names "Disc 1/image.flac": the clip is 5 s into "Second", with no warning."""
    save(out / "library/Disc 1/image.flac", cut(given.music[0], 0, 15) + cut(given.music[1], 0, 15))
    sheet = 'PERFORMER "North Choir"\nTITLE "Roads"\nFILE "Disc 1/image.flac" WAVE\n'
    for number, (title, start) in enumerate([("First", "00:00:00"), ("Second", "00:15:00")], 1):
        sheet += f'  TRACK {number:02} AUDIO\n    TITLE "{title}"\n    INDEX 01 {start}\n'
    write(out / "library/Roads.cue", sheet.encode())
    save(out / "clips/clip.wav", cut(given.music[1], 5, 5))


@case
def dj_cue_sheet(given: Material, out: Path) -> None:
    """Times are hours, minutes and seconds, and each song names its source: 5 s into "Second"."""
    save(out / "library/mix.wav", cut(given.music[0], 0, 15) + cut(given.music[1], 0, 15))
    sheet = 'REM RECORDED_BY "rekordbox-dj"\nTITLE "mix"\nFILE "mix.wav" WAVE\n'
    for number, (title, start) in enumerate([("First", "00:00:00"), ("Second", "00:00:15")], 1):
        sheet += f'\tTRACK {number:02} AUDIO\n\t\tTITLE "{title}"\n'
        sheet += f'\t\tFILE "C:/Music/{title}.mp3" WAVE\n\t\tINDEX 01 {start}\n'
    write(out / "library/mix.cue", sheet.encode())
    save(out / "clips/clip.wav", cut(given.music[1], 5, 5))
