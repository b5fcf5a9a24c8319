import re

import pytest
from playwright.sync_api import expect

from tests import audio
from tests.browser.visiting import (
    assert_accessible,
    button,
    drop,
    expect_heading,
    link,
    press_and_hear,
)
from tests.library.media.files import encode
from tests.library.shelves import picture, song

HTML = "<img src=x onerror=alert(1)>"


def test_a_dropped_folder_is_uploaded_until_ready_and_deleted_in_bulk(page, tmp_path):
    folder = tmp_path / "album"
    audio.write(folder / "Tape one.flac", audio.music(710, 6))
    audio.write(folder / "side b" / f"Tape {HTML}.ogg", audio.music(711, 6))
    (folder / "Tape broken.mp3").write_text("These are only words.")
    (folder / "notes.txt").write_text("Not audio.")
    (folder / "Lost.cue").write_text('FILE "lost.wav" WAVE\nTRACK 01 AUDIO\nINDEX 01 00:00:00')
    picture(folder / "cover.jpg", "red")
    page.goto("/library/add/")

    drop(page, folder)

    expect_heading(page, "2 of 3 ready, 1 failed")
    expect(page.get_by_text("“lost.wav”, is not where it says")).to_be_visible()
    expect(page.get_by_text("Passed over 1 in the folder")).to_be_visible()
    with page.expect_response("**/reindex/"):
        button(page, "Retry Tape broken.mp3").click()
    expect(button(page, "Retry Tape broken.mp3")).to_be_visible()
    assert_accessible(page)

    link(page, "Open the library").click()
    page.get_by_role("searchbox").fill("TAPE")
    expect(page.locator("#totals")).to_contain_text(re.compile(r"\b3 tracks"))
    expect(page.locator("main img.cover")).to_have_count(1)
    button(page, f"Play Tape {HTML}").click()
    expect(page.get_by_role("region", name="Player")).to_contain_text(HTML)
    page.get_by_label("Select this page").check()
    assert_accessible(page)
    button(page, "Delete").click()
    expect_heading(page, "Delete 3 tracks?")
    button(page, "Delete").click()
    expect_heading(page, "No track fits that")


def test_an_upload_can_be_cancelled_and_retried(page, tmp_path):
    page.goto("/library/add/")
    page.route("**/api/v1/tracks/", lambda route: None, times=1)  # The first try never arrives.
    song = audio.write(tmp_path / "album" / "Slow.wav", audio.music(712, 5))
    with page.expect_request("**/api/v1/tracks/"):
        page.get_by_label("Choose a folder").set_input_files(song.parent)

    button(page, "Cancel Slow.wav").click()
    button(page, "Retry Slow.wav").click()

    expect_heading(page, "1 of 1 ready")


def test_the_music_plays_on_while_the_list_is_sorted(page):
    page.goto("/library/?q=song")
    press_and_hear(button(page, "Play Morning Song"))

    link(page, "Title").click()

    expect(page.get_by_role("columnheader", name="Title")).to_have_attribute(
        "aria-sort", "ascending"
    )
    expect(button(page, "Play Morning Song")).to_have_attribute("aria-pressed", "true")


def test_a_format_that_browsers_cannot_play_is_converted_and_seeks(page, site, tmp_path):
    track_id = site.upload(audio.write(tmp_path / "Old.aiff", audio.music(713, 20)))
    page.goto(f"/tracks/{track_id}/")

    assert press_and_hear(page.get_by_role("slider", name="Position in Old")) == pytest.approx(
        10, abs=1
    )
    assert site.track(track_id)["conversion"] == "ready"
    assert_accessible(page)


def test_the_part_that_is_playing_is_marked(page, site, tmp_path):
    starts = {"One": "00:00:00", "Two": "00:04:00", "Three": "00:04:30"}
    sheet = "".join(
        f'TRACK 0{number} AUDIO\nTITLE "{title}"\nINDEX 01 {start}\n'
        for number, (title, start) in enumerate(starts.items(), 1)
    )
    image = tmp_path / "Image.flac"
    image.write_bytes(encode("flac", "flac", tags={"CUESHEET": sheet}))
    site.wait_until_ready(track_id := site.upload(image))
    page.goto(f"/tracks/{track_id}/")

    assert press_and_hear(button(page, "Play part 2, Two")) == pytest.approx(4, abs=0.3)

    expect(page.locator("[data-chapters] [aria-current=true]")).to_contain_text("Three")
    expect(page.get_by_role("region", name="Player")).to_contain_text("Three")


def test_a_video_is_uploaded_and_plays_with_its_picture(page, tmp_path):
    video = tmp_path / "Gig.avi"
    video.write_bytes(encode("avi", "mp2", picture="mpeg4"))
    page.goto("/library/add/")
    page.get_by_label("Choose files").set_input_files(video)
    expect_heading(page, "1 of 1 ready")

    link(page, "Gig.avi").click()
    press_and_hear(button(page, "Play"))

    expect(page.locator("video")).to_have_js_property("videoWidth", 64)
    assert_accessible(page)


def test_a_video_plays_on_while_it_is_indexed_again(page, site, tmp_path):
    video = tmp_path / "Encore.webm"
    video.write_bytes(encode("webm", "libopus", picture="libvpx"))
    site.wait_until_ready(track_id := site.upload(video))
    queue_for_later = "update(status='queued', due_at='2999-01-01T00:00Z')"
    site.run("shell", "-c", f"Track.objects.filter(pk={track_id}).{queue_for_later}")
    page.goto(f"/tracks/{track_id}/")
    expect(page.get_by_text("Waiting to be indexed")).to_be_visible()
    page.locator("video").evaluate("video => { video.loop = true; }")
    press_and_hear(button(page, "Play"))

    site.api("POST", f"tracks/{track_id}/cancel/")

    expect(page.get_by_text("Waiting to be indexed")).to_be_hidden()
    expect(page.locator("video")).to_have_js_property("paused", False)


def test_upload_and_delete_in_the_admin(page, site, tmp_path):
    page.goto("/admin/library/track/add/")
    song = audio.write(tmp_path / "Through admin.wav", audio.music(714, 5))
    page.locator("[type=file]").set_input_files(song)
    page.locator("#content [type=submit]").first.click()
    page.goto("/admin/library/track/?q=through")
    page.locator("#result_list").get_by_role("link", name="Through admin").first.click()

    link(page, "Delete").click()
    page.get_by_role("button", name="Yes, I’m sure").click()

    expect(page.get_by_text("was deleted successfully")).to_be_visible()
    assert site.api("GET", "tracks/?search=through").json()["count"] == 0


def test_an_album_is_found_and_plays_in_order(open_page, site, tmp_path):
    names = {"Zebra": 1, "Apple": 2}
    paths = [
        song(tmp_path / f"{name}.flac", 720 + number, 1, title=name, album=HTML, track=str(number))
        for name, number in names.items()
    ]
    site.wait_until_ready(*map(site.upload, reversed(paths)))
    page = open_page(viewport={"width": 360, "height": 740}, color_scheme="dark")
    page.goto("/library/albums/")
    page.get_by_role("searchbox").fill("onerror")
    expect(page).to_have_url(re.compile("q=onerror"))
    link(page, HTML).click()
    button(page, "Play").first.click()
    expect(page.get_by_role("region", name="Player")).to_contain_text("Apple")
    assert_accessible(page)
    page.goto("/duplicates/")
    assert_accessible(page)
