"""What each release left behind, as `record` keeps it, and how to compare a site with it."""

import hashlib
import json
import re
import zipfile
from pathlib import Path

import pytest

from tests import audio

FOLDER = Path(__file__).with_name("releases")
RATE = 8000
SONG_S = 10
CLIP_START_S = 3
# The seeds of the generated tracks
EDITED, PRIVATE, GONE, WAITING, UNKNOWN, UNCONVERTED, DELETED, IMPORTED = range(1, 9)


def song(path, seed):
    return audio.write(path, audio.music(seed, SONG_S, RATE), RATE)


def clip(folder, seed):
    heard = audio.cut(audio.music(seed, SONG_S, RATE), CLIP_START_S, 5, RATE)
    return audio.write(folder / f"clip-{seed}.wav", audio.with_noise(heard, 10), RATE)


def summary(response):
    """A response of `requests` or of Django's client, with a digest in place of a file."""
    if "json" in response.headers["Content-Type"]:
        # Instants are cut to the second, since a backup drops their microseconds.
        body = json.loads(re.sub(rb"(:\d\d)\.\d+Z", rb"\1Z", response.content))
    else:
        body = hashlib.sha256(b"".join(response)).hexdigest()
    return {"status": response.status_code, "body": body}


def known_part(present, released):
    """`present` without the fields that were added after the release."""
    if isinstance(present, dict) and isinstance(released, dict):
        return {key: known_part(present[key], released[key]) for key in released if key in present}
    if isinstance(present, list) and isinstance(released, list) and len(present) == len(released):
        return list(map(known_part, present, released))
    return present


class Release:
    def __init__(self, folder):
        self.folder = folder
        self.backup = folder / "backup.zip"
        library = json.loads((folder / "library.json").read_text())
        self.tokens, self.ids, self.views = library["tokens"], library["ids"], library["views"]
        # The first release had no streams, webhooks or fingerprint files.
        self.has_streams = "stream" in self.ids
        self.fingerprints = folder / "fingerprints.afp"
        self.webhook_secret = library.get("webhook_secret")
        self.views_not_in_backup = library.get("views_not_in_backup", {})

    def track_count(self):
        with zipfile.ZipFile(self.backup) as bundle:
            return json.loads(bundle.read("audiofp.json"))["tracks"]

    def interfaces(self):
        return json.loads((self.folder / "interfaces.json").read_text())

    def queued_names(self):
        described = self.interfaces()
        is_task = re.compile(r".*\.(tasks|jobs|playback)\.").match  # for the first release
        return described.get("queued") or list(filter(is_task, described["functions"]))

    def unpack_data_folder(self, target):
        with zipfile.ZipFile(self.folder / "data-folder.zip") as bundle:
            bundle.extractall(target)

    def assert_shows(self, request, views_by_user):
        for name, views in views_by_user.items():
            for path, released in views.items():
                present = summary(request("GET", path, self.tokens[name]))
                assert known_part(present, released) == released, (name, path)

    def assert_is_whole(self, request, tmp_path):
        """`request(method, path, token, **files)` calls the API of the site that opened it."""
        self.assert_shows(request, self.views)

        def found(name, seed):
            with clip(tmp_path, seed).open("rb") as file:
                answer = request("POST", "search/", self.tokens[name], audio=file).json()
            return [(match["track"]["id"], match["offset"]) for match in answer["matches"]]

        start = pytest.approx(CLIP_START_S, abs=0.05)
        assert found("guest", EDITED) == [(self.ids["edited"], start)]
        assert found("guest", GONE) == [(self.ids["gone"], start)]
        assert found("keeper", PRIVATE) == [(self.ids["private"], start)]
        assert found("guest", PRIVATE) == found("keeper", UNKNOWN) == []
        if self.has_streams:
            assert found("keeper", IMPORTED) == [(self.ids["imported"], start)]


def every_release(*, with_streams=False):
    releases = [Release(folder) for folder in sorted(FOLDER.iterdir())]
    releases = [release for release in releases if release.has_streams or not with_streams]
    return pytest.mark.parametrize("release", releases, ids=lambda release: release.folder.name)
