import numpy as np
import pytest
from playwright.sync_api import expect

from tests import audio
from tests.browser.visiting import (
    SONG_SEED,
    assert_accessible,
    button,
    drop,
    expect_heading,
    link,
    press_and_hear,
)

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
NOTE_MICROPHONE_SETTINGS = """{
    const ask = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
    navigator.mediaDevices.getUserMedia = async (wishes) => {
        const stream = await ask(wishes);
        sessionStorage.microphone = JSON.stringify(stream.getAudioTracks()[0].getSettings());
        return stream;
    };
}"""


@pytest.fixture
def clip(tmp_path):
    return audio.write(tmp_path / "clip.wav", audio.cut(audio.music(SONG_SEED, 40), 12, 6))


@pytest.mark.parametrize("options", [{}, PHONE | {"color_scheme": "dark"}], ids=["desk", "phone"])
def test_search_by_file_then_play_from_the_match(open_page, clip, options):
    page = open_page(**options)
    page.goto("/")
    assert_accessible(page)
    page.get_by_label("Choose a file").set_input_files(clip)
    expect_heading(page, "Morning Song")

    assert press_and_hear(button(page, "Play from 0:12")) == pytest.approx(12, abs=0.2)
    assert press_and_hear(button(page, "Play the clip")) == pytest.approx(0, abs=0.2)

    page.get_by_text("Why this match").click()
    expect(page.get_by_role("img", name="Spectrogram of the clip")).to_be_visible()
    assert_accessible(page)


def test_search_by_microphone(open_page):
    page = open_page(permissions=["microphone"])
    page.add_init_script(NOTE_MICROPHONE_SETTINGS)
    page.goto("/")
    with page.expect_request("**/listen/"):
        button(page, "Listen").click()
        expect(page.get_by_role("img", name="Live spectrogram")).to_be_visible()

    expect_heading(page, "Morning Song")
    expect(page.get_by_text("Certain match")).to_be_visible()
    settings = page.evaluate("JSON.parse(sessionStorage.microphone)")
    for processing in ("echoCancellation", "noiseSuppression", "autoGainControl"):
        assert settings[processing] is False


def test_listening_gives_up_with_one_thorough_search(open_page):
    def find_nothing_early(route):
        is_last = b'name="last"' in route.request.post_data_buffer
        route.continue_() if is_last else route.fulfill(json={"url": None})

    page = open_page(permissions=["microphone"])
    page.route("**/listen/", find_nothing_early)
    page.clock.install()
    page.goto("/")
    with page.expect_response("**/listen/"):
        button(page, "Listen").click()
    expect(button(page, "Stop")).to_be_visible()

    page.clock.fast_forward(15_000)

    expect_heading(page, "Morning Song")


def test_a_refused_microphone_leads_to_the_file_picker(open_page):
    page = open_page(permissions=[])
    page.goto("/")
    button(page, "Listen").click()
    expect(page.get_by_role("alert")).to_contain_text("microphone is blocked")
    expect(page.get_by_label("Choose a file")).to_be_focused()


def test_plain_http_is_explained(page):
    # This is all that a page can see of being served over plain HTTP away from localhost.
    page.add_init_script("delete Navigator.prototype.mediaDevices")
    page.goto("/")
    expect(page.get_by_role("alert")).to_contain_text("only over HTTPS")
    expect(button(page, "Listen")).to_be_hidden()


def test_the_answer_on_a_whole_copy_replaces_the_waiting_page(page, tmp_path):
    page.goto("/")
    page.get_by_label("What to find").select_option("whole")
    drop(page, audio.write(tmp_path / "copy.flac", audio.music(SONG_SEED, 40)))
    expect(page.get_by_text("The file is a copy from end to end")).to_be_visible()


def test_a_mix_becomes_a_timeline_that_plays_and_exports(page, tmp_path):
    parts = [audio.cut(audio.music(seed, 40), 15, 14) for seed in (SONG_SEED, SONG_SEED + 1)]
    page.goto("/")
    mix = audio.write(tmp_path / "mix.wav", np.concatenate(parts))
    drop(page, mix)
    button(page, "Make a timeline").click()

    occurrences = page.get_by_role("list", name="Occurrences").get_by_role("listitem")
    expect(occurrences).to_contain_text(["Morning Song", "Evening Song"])
    assert press_and_hear(page.get_by_role("button", name="Play Evening Song")) == pytest.approx(
        15, abs=1.5
    )
    assert_accessible(page)
    with page.expect_download() as download:
        link(page, "CSV").click()
    assert "Evening Song" in download.value.path().read_text()


def test_uploading_and_searching_without_javascript(open_page, clip, tmp_path):
    page = open_page(java_script_enabled=False)
    page.goto("/library/add/")
    song = audio.write(tmp_path / "Plain.wav", audio.music(SONG_SEED + 2, 5))
    page.locator("[name=files]").set_input_files(song)
    button(page, "Upload").click()
    expect(link(page, "Plain")).to_be_visible()

    link(page, "Search").click()
    page.locator("[name=audio]").set_input_files(clip)
    button(page, "Search").click()
    expect(link(page, "Play from 0:12")).to_be_visible()


@pytest.fixture
def adverts(site):
    collection = site.api("POST", "collections/", json={"name": "Adverts"}).json()
    yield
    assert site.api("DELETE", f"collections/{collection['id']}/").ok


def test_listening_and_files_keep_to_the_ticked_collections(open_page, adverts, clip):
    page = open_page(permissions=["microphone"], **PHONE)
    page.goto("/")
    page.get_by_text("Search in").click()
    page.get_by_label("Adverts").check()
    assert_accessible(page)
    page.get_by_label("Choose a file").set_input_files(clip)
    expect_heading(page, "No match")

    link(page, "Try again").click()
    page.get_by_text("Search in").click()
    expect(page.get_by_label("Adverts")).to_be_checked()
    page.get_by_label("Shared").check()
    button(page, "Listen").click()
    expect_heading(page, "Morning Song")
    expect(page.get_by_text("Searched only in Adverts, Shared.")).to_be_visible()
