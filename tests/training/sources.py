"""The training sounds, from Debian's packages. The reported figures use none of them."""

import subprocess

import soundfile

MUSIC = ("supertux-data", "supertuxkart-data", "planetblupi-music-ogg", "hyperrogue-music")
VOICES = {"asterisk-core-sounds-en-wav": "en_*", "asterisk-core-sounds-fr-wav": "fr_*"}
EFFECTS = {"supertux-data": "sounds", "supertuxkart-data": "sfx", "hyperrogue-music": "sounds"}
SHORTEST_TRACK_S = 60


def fetch(work):
    """Lists of the folders of music, of voices and of effects. Nothing is installed."""
    music = work / "music"
    music.mkdir(parents=True, exist_ok=True)
    for package in MUSIC:
        tracks = filter(_is_track, sorted(_unpacked(work, package).rglob("*.ogg")))
        for number, path in enumerate(tracks, 1):
            link = music / f"{package.split('-')[0]}-{number:02}-{path.name}"
            if not link.exists():
                link.symlink_to(path.resolve())
    return [music], _folders(work, VOICES), _folders(work, EFFECTS)


def _folders(work, patterns):
    found = (_unpacked(work, package).rglob(pattern) for package, pattern in patterns.items())
    return [min(path for path in paths if path.is_dir()) for paths in found]


def _unpacked(work, package):
    folder = work / "packages" / package
    if not folder.exists():
        folder.parent.mkdir(exist_ok=True)
        subprocess.run(["apt-get", "-qq", "download", package], cwd=work, check=True)
        (archive,) = work.glob(f"{package}_*.deb")
        subprocess.run(["dpkg-deb", "-x", archive, folder], check=True)
        archive.unlink()
    return folder


def _is_track(path):
    return not path.is_symlink() and soundfile.info(path).duration >= SHORTEST_TRACK_S
