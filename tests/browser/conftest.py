"""Real Chromium against a real `serve` with real workers."""

import shutil
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from tests import audio
from tests.browser.visiting import SONG_SEED, log_in
from tests.site.running import PASSWORD, PATIENCE_S, USERNAME, Site, require

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]
TIMEOUT_MS = PATIENCE_S * 1000 / 3
# Playwright waits for a control to be visible, but not for the scripts that make it work.
HIDE_UNTIL_SCRIPTS_HAVE_RUN = """{
    const sheet = new CSSStyleSheet();
    sheet.replaceSync("body { visibility: hidden }");
    document.adoptedStyleSheets = [sheet];
    addEventListener("DOMContentLoaded", () => sheet.replaceSync(""));
}"""


@pytest.fixture(scope="package")
def browser(tmp_path_factory):
    """Its microphone hears the song from 0:10, with some noise."""
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    program = require(found, "Chromium on the PATH")
    heard = audio.with_noise(audio.cut(audio.music(SONG_SEED, 40), 10, 30), snr_db=15)
    wav = audio.write(tmp_path_factory.mktemp("microphone") / "heard.wav", heard)
    arguments = [
        *QUIET,
        "--use-fake-device-for-media-stream",
        f"--use-file-for-fake-audio-capture={wav}",
    ]

    def new_context(**options):
        context = chromium.new_context(**options)
        context.set_default_timeout(TIMEOUT_MS)
        if options.get("java_script_enabled", True):
            context.add_init_script(HIDE_UNTIL_SCRIPTS_HAVE_RUN)
        return context

    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        # As people have it: Back then shows a page just as it was left.
        caching = {"ignore_default_args": ["--disable-back-forward-cache"]}
        chromium = playwright.chromium.launch(executable_path=program, args=arguments, **caching)
        yield SimpleNamespace(new_context=new_context)


@pytest.fixture(scope="package")
def site(browser, tmp_path_factory):
    """Its library holds "Morning Song" and "Evening Song"."""
    folder = tmp_path_factory.mktemp("site")
    with Site(folder) as site:
        site.start()
        songs = {"Morning Song": SONG_SEED, "Evening Song": SONG_SEED + 1}
        paths = [
            audio.write(folder / f"{name}.wav", audio.music(songs[name], 40)) for name in songs
        ]
        site.wait_until_ready(*map(site.upload, paths))
        yield site


@pytest.fixture(scope="package")
def administrator_cookies(browser, site):
    with browser.new_context(base_url=site.url) as context:
        log_in(context.new_page(), USERNAME, PASSWORD)
        return context.storage_state()


@pytest.fixture
def open_page(browser, site, administrator_cookies):
    """Opens a window, as the administrator unless told. Any error in its console fails the test.

    `is_strict=False` allows for requests that fail.
    """
    contexts, errors = [], []

    def open_(*, is_strict=True, **options):
        defaults = {"base_url": site.url, "storage_state": administrator_cookies}
        contexts.append(browser.new_context(**defaults | options))
        page = contexts[-1].new_page()
        page.on(
            "console",
            lambda line: (
                is_strict and line.type == "error" and errors.append((line.text, line.location))
            ),
        )
        page.on("pageerror", lambda error: errors.append(str(error)))
        return page

    yield open_
    for context in contexts:
        context.close()
    assert errors == []


@pytest.fixture
def page(open_page):
    return open_page()
