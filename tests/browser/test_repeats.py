import numpy as np
from playwright.sync_api import expect

from tests import audio
from tests.browser.visiting import assert_accessible, button, link, press_and_hear


def test_a_piece_is_found_heard_and_named(page, tmp_path):
    episodes = [np.concatenate([audio.music(61, 6), audio.music(62 + n, 3)]) for n in range(2)]
    paths = [audio.write(tmp_path / f"episode-{n}.flac", each) for n, each in enumerate(episodes)]
    page.goto("/library/")
    link(page, "Find repeats").click()
    page.get_by_label("Files to upload").set_input_files(paths)
    button(page, "Find repeats").click()
    expect(page.get_by_role("heading", name="1 piece recurs")).to_be_visible()
    assert press_and_hear(button(page, "Hear Piece 1")) < 2
    assert_accessible(page)
    page.get_by_label("Its EDL’s frame rate").select_option("29.97")
    with page.expect_download() as download:
        button(page, "Its EDL").click()
    edl = download.value.path().read_text()
    assert "FCM: DROP FRAME" in edl and edl.count("Piece 1") == 1
    page.get_by_label("Title for Piece 1").fill("Opening")
    button(page, "Add as a track").click()
    expect(link(page, "Opening")).to_be_visible()
