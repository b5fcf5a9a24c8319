"""Behind a real nginx, with TLS and a subpath."""

import re
from urllib.parse import urljoin

import pytest
import requests

from tests import audio
from tests.site.running import PASSWORD, USERNAME, Site, free_port, wait_for
from tests.site.services import nginx


class Browser(requests.Session):
    def __init__(self, site, certificate, address="127.0.0.1"):
        super().__init__()
        self.origin = site.env["AUDIOFP_PUBLIC_URL"].removesuffix("/music")
        self.headers["Origin"] = self.origin
        self.verify, self.trust_env = certificate, False
        self.adapters["https://"].init_poolmanager(1, 1, source_address=(address, 0))

    def request(self, method, path, **options):
        self.headers["X-CSRFToken"] = self.cookies.get("csrftoken")
        return super().request(method, self.origin + path, **options)

    def log_in(self, password=PASSWORD):
        login = self.get("/music/").url.removeprefix(self.origin)
        assert login.startswith("/music/accounts/login/")
        return self.post(login, data={"username": USERNAME, "password": password})


@pytest.fixture(scope="module")
def proxied(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("proxy"), free_port()
    with (
        Site(folder, PUBLIC_URL=f"https://127.0.0.1:{port}/music") as site,
        nginx(folder, port, site.port) as certificate,
    ):
        yield site.start(), certificate


def test_login_upload_and_seeking(proxied, tmp_path):
    browser = Browser(*proxied)
    home = browser.log_in()
    assert home.url == f"{browser.origin}/music/"
    assert {(cookie.secure, cookie.path) for cookie in browser.cookies} == {(True, "/music")}
    links = re.findall(r'(?:href|src|action)="(/[^"#]*)', home.text)
    assert all(link.startswith("/music/") for link in links)
    assets = [link for link in links if "/static/" in link]
    assert {browser.get(link).status_code for link in assets} == {200}
    [manifest] = [link for link in assets if link.endswith(".webmanifest")]
    assert urljoin(manifest, browser.get(manifest).json()["start_url"]) == "/music/"

    song = audio.write(tmp_path / "song.wav", audio.music(1, 40)).read_bytes()
    uploaded = browser.post("/music/api/v1/tracks/", files={"file": ("song.wav", song)})
    assert uploaded.status_code == 202
    track = f"/music/api/v1/tracks/{uploaded.json()['id']}/"
    wait_for(lambda: browser.get(track).json()["status"] == "ready", "indexing")

    part = browser.get(f"{track}audio/", headers={"Range": "bytes=1000000-1000099"})
    assert (part.status_code, part.content) == (206, song[1000000:1000100])


def test_a_strangers_guesses_lock_out_the_stranger_alone(proxied):
    stranger = Browser(*proxied, address="127.0.0.2")
    for guess in range(10):
        stranger.headers["X-Forwarded-For"] = f"127.0.1.{guess}"
        stranger.log_in("guess")
    assert stranger.log_in().status_code == 429
    assert Browser(*proxied).log_in().url.endswith("/music/")


def test_healthz_answers_on_the_servers_own_port(proxied):
    site, _ = proxied
    assert requests.get(f"{site.url}/healthz", allow_redirects=False).status_code == 200
