from playwright.sync_api import expect

from tests import audio
from tests.browser.visiting import assert_accessible, button, link, press_and_hear
from tests.search.align.recordings import in_a_room, part


def test_recordings_are_aligned_heard_and_downloaded(page, tmp_path):
    sounds = {"camera.wav": in_a_room(part(4, 16), 1), "desk.flac": part(0, 20)}
    paths = [audio.write(tmp_path / name, sound) for name, sound in sounds.items()]
    page.goto("/library/")
    link(page, "Align recordings").click()
    page.get_by_label("Files to upload").set_input_files(paths)
    page.get_by_label("Reference").select_option(label="desk.flac")
    assert_accessible(page)
    button(page, "Align").click()
    expect(page.get_by_text("+4.000 s")).to_be_visible()
    assert round(press_and_hear(button(page, "Play both"))) == 4
    assert_accessible(page)
    with page.expect_download() as download:
        link(page, "camera.aligned.wav").click()
    assert download.value.path().read_bytes().startswith(b"RIFF")
    button(page, "Delete").click()
    expect(page.get_by_role("heading", name="Your jobs")).to_have_count(0)
