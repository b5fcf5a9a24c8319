import csv
from datetime import UTC, datetime

import numpy as np
from playwright.sync_api import expect

from tests import audio
from tests.browser.visiting import (
    SONG_SEED,
    assert_accessible,
    button,
    expect_heading,
    link,
    press_and_hear,
)


def test_a_stream_is_followed_heard_reported_and_deleted(open_page, site):
    # The pages show today's plays, so the test keeps to a zone where midnight is hours away.
    is_day_in_india = datetime.now(UTC).hour < 15
    zone, offset = (
        ("Asia/Kolkata", "+05:30") if is_day_in_india else ("Pacific/Marquesas", "-09:30")
    )
    page = open_page(timezone_id=zone, viewport={"width": 375, "height": 700})
    page.goto("/")
    link(page, "Streams").click()
    link(page, "Add a stream").click()
    page.get_by_label("Name").fill("Home")
    page.get_by_label("Address").fill(site.url)
    button(page, "Start listening").click()
    expect(page.get_by_text("AUDIOFP_ALLOWED_NETWORKS")).to_be_visible()
    link(page, "Cancel").click()
    expect_heading(page, "No streams yet")

    song = audio.cut(audio.music(SONG_SEED, 40), 0, 12)
    wav = audio.write(site.folder / "aired.wav", np.concatenate([song, audio.music(1, 3)]))
    with wav.open("rb") as sound:
        site.popen("listen", "-", "--save", "Tuner", "--collection", "Shared", stdin=sound).wait()
    link(page, "Tuner").click()  # It has appeared by itself.
    press_and_hear(page.get_by_role("button", name="Hear Morning Song as it aired"))
    assert_accessible(page)

    link(page, "Report").click()
    expect(page.get_by_role("row", name="Morning Song")).to_contain_text("0:12")
    assert_accessible(page)
    with page.expect_download() as download:
        link(page, "Every play as CSV").click()
    [play] = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    assert play["title"] == "Morning Song" and play["started_at"].endswith(offset)

    page.goto(f"/streams/{play['stream']}/")
    link(page, "Delete").click()
    button(page, "Delete stream").click()
    expect_heading(page, "No streams yet")


def test_a_loggers_folder_is_uploaded_heard_and_corrected(open_page, site, tmp_path):
    (day := tmp_path / "logger/2025/11/10").mkdir(parents=True)
    audio.write(day / "08.wav", audio.cut(audio.music(SONG_SEED, 40), 0, 12))
    (day / "notes.txt").write_text("No sound.")
    page = open_page(timezone_id="Europe/Oslo", viewport={"width": 375, "height": 700})
    page.goto("/streams/")
    page.get_by_label("Streams").get_by_role("link", name="Logger files").click()
    assert_accessible(page)
    page.get_by_label("Or a folder").set_input_files(tmp_path / "logger")
    page.get_by_label("Name of the new stream").fill("Logged")
    button(page, "Import").click()
    expect(link(page, "Show the report")).to_be_visible()
    assert_accessible(page)

    link(page, "logger/2025/11/10/08.wav").click()
    press_and_hear(page.get_by_role("button", name="Hear Morning Song as it aired at 08:00:00"))
    expect(page.get_by_text("cut short, 30%")).to_be_visible()
    page.get_by_role("link", name="Correct the play").click()
    page.get_by_role("searchbox").fill("evening")
    button(page, "Find").click()
    page.get_by_label("Evening Song").check()
    assert_accessible(page)
    button(page, "Reassign").click()
    expect(link(page, "Evening Song")).to_be_visible()

    link(page, "Delete").click()
    button(page, "Delete stream").click()
    expect_heading(page, "Streams")
