"""Build a corpus of real music and speech from Debian's game packages.

    python -m tests.benchmarks corpus OUT

OUT/library is to be indexed. OUT/outsiders is music that stays out of the
library, much of it by the same composers. OUT/speech is for background talk.
Needs apt-get, dpkg-deb and ffprobe. Nothing is installed.
"""

import shutil
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.media import duration

MUSIC = [
    "asc-music",
    "colobot-common-sounds",
    "drascula-music",
    "hedgewars-data",
    "nexuiz-music",
    "singularity-music",
    "warzone2100-music",
    "wesnoth-1.16-music",
]
OUTSIDERS = ["lincity-ng-data", "xmoto-data"]
SPEECH = "fillets-ng-data-nl"
SUFFIXES = {".ogg", ".opus", ".mp3", ".wav"}
SHORTEST_TRACK_S = 60
OUTSIDER_EVERY = 7


def audio_files(package: str) -> Iterator[Path]:
    """Yield the package's audio files, in a folder that is removed afterwards."""
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(["apt-get", "-qq", "download", package], cwd=scratch, check=True)
        tree = Path(scratch, "tree")
        subprocess.run(["dpkg-deb", "-x", *Path(scratch).glob("*.deb"), tree], check=True)
        for archive in sorted(tree.rglob("*.pk3")):
            if not archive.is_symlink():
                zipfile.ZipFile(archive).extractall(archive.with_suffix(".d"))
        for path in sorted(tree.rglob("*")):
            if path.suffix in SUFFIXES and not path.is_symlink():
                yield path


def is_track(path: Path) -> bool:
    return path.stat().st_size > 300_000 and duration(path) >= SHORTEST_TRACK_S


def build(out: Path, music: list[str], outsiders: list[str], speech: str) -> None:
    for folder in ("library", "outsiders", "speech"):
        (out / folder).mkdir(parents=True)
    for package in music + outsiders:
        for number, path in enumerate(filter(is_track, audio_files(package)), 1):
            outside = package in outsiders or number % OUTSIDER_EVERY == 0
            name = f"{package.split('-')[0]}-{number:02}-{path.name}"
            shutil.copy(path, out / ("outsiders" if outside else "library") / name)
    for number, path in enumerate(audio_files(speech)):
        if number % 4 == 0:
            shutil.copy(path, out / "speech" / f"{number:04}{path.suffix}")


def main():
    parser = parser_for(__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--music", nargs="+", default=MUSIC)
    parser.add_argument("--outsiders", nargs="+", default=OUTSIDERS)
    parser.add_argument("--speech", default=SPEECH)
    build(**vars(parser.parse_args()))
