"""Double clicks, Back, and a server or a login that goes away."""

import pytest
from playwright.sync_api import expect

from tests import audio
from tests.browser.visiting import SONG_SEED, button, drop, expect_heading, link, press_and_hear
from tests.site.running import wait_for

NOTE_MICROPHONE = """{
    const ask = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
    navigator.mediaDevices.getUserMedia = async (wishes) => (window.heard = await ask(wishes));
}"""
# Listening then goes on until a button is pressed, however slow the machine is.
NO_TIME_LIMITS = """{
    const start = setTimeout;
    window.setTimeout = (work, ms, ...rest) => (ms >= 15_000 ? 0 : start(work, ms, ...rest));
}"""
NOTE_CACHING = "addEventListener('pageshow', (event) => (window.wasCached = event.persisted))"


@pytest.fixture
def clips(tmp_path):
    (tmp_path / "clips").mkdir()
    return [
        audio.write(tmp_path / f"clips/{seed}.wav", audio.cut(audio.music(seed, 40), 12, 4))
        for seed in (SONG_SEED, SONG_SEED + 1)
    ]


def middle_of(control):
    box = wait_for(control.bounding_box, "a place")  # A refresh may just have replaced it.
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_a_double_click_on_forget_forgets_one_search_and_undo_brings_it_back(page, site, clips):
    site.api("POST", "searches/clear/")
    for clip in clips * 2:
        site.search(clip)
    site.wait_for_history(4)
    page.goto("/searches/")
    place = middle_of(page.get_by_title("Forget").nth(1))

    page.mouse.click(*place)
    expect(button(page, "Undo")).to_be_visible()
    page.mouse.click(*place)  # It lands on the new page.

    button(page, "Undo").click()
    expect(page.get_by_title("Forget")).to_have_count(4)
    page.get_by_label("Filter the history").fill("evening")
    expect(page.get_by_title("Forget")).to_have_count(2)


def test_the_second_click_of_a_double_click_presses_nothing_on_the_next_page(page, site):
    page.goto("/account/tokens/")
    for name in ("first", "second"):
        page.get_by_label("Name").fill(name)
        button(page, "Create token").dblclick()
        expect(button(page, f"Revoke {name}")).to_have_count(1)
    page.reload()
    place = middle_of(button(page, "Revoke second"))
    page.mouse.click(*place)
    expect(page.get_by_text("no longer works")).to_be_visible()
    page.evaluate("document.querySelector('.notice.good').remove()")  # The rows close up.
    assert middle_of(button(page, "Revoke first")) == pytest.approx(place, abs=2)
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    page.reload()
    expect(button(page, "Revoke first")).to_be_visible()


def test_back_and_the_old_title_renames_a_track_back(page, site):
    [track] = site.api("GET", "tracks/?search=evening").json()["results"]
    page.add_init_script(NOTE_CACHING)
    page.goto(f"/tracks/{track['id']}/edit/")
    page.get_by_label("Title").fill("Night Song")
    button(page, "Save").click()
    expect_heading(page, "Night Song")

    # Playwright loses track of a page that comes from the cache, so this speaks to Chromium.
    chromium = page.context.new_cdp_session(page)

    def run(expression):
        return chromium.send("Runtime.evaluate", {"expression": expression})["result"].get("value")

    run("history.back()")
    wait_for(
        lambda: run("Boolean(document.querySelector('#id_title') && 'wasCached' in window)"), "Back"
    )
    assert run("wasCached") is True
    run("id_title.value = 'Evening Song'; id_title.form.requestSubmit()")
    wait_for(lambda: site.track(track["id"])["title"] == "Evening Song", "the old title")


@pytest.fixture
def stream(site):
    [shared] = site.api("GET", "collections/").json()["results"]
    fields = {"name": "Quiet", "url": "https://quiet.invalid/", "collection": shared["id"]}
    made = site.api("POST", "streams/", json=fields | {"paused": True}).json()
    yield made["id"]
    site.api("DELETE", f"streams/{made['id']}/")


def test_a_live_page_says_when_it_can_no_longer_know(open_page, site, stream):
    page = open_page(is_strict=False)
    page.goto(f"/streams/{stream}/")
    state, alert = page.locator("#state"), page.get_by_role("alert")

    page.context.set_offline(True)
    expect(alert).to_contain_text("The server cannot be reached.")
    expect(state).to_be_hidden()
    page.context.set_offline(False)
    expect(state).to_be_visible()
    expect(alert).to_be_hidden()

    site.api("DELETE", f"streams/{stream}/")
    expect(alert).to_contain_text("has been deleted")
    expect(state).to_be_hidden()

    page.goto("/streams/")
    page.context.clear_cookies()
    expect(alert).to_contain_text("You have been logged out.")
    expect(page.locator("#summary")).to_be_hidden()


def test_a_refresh_leaves_a_button_alone_while_it_is_pressed(page):
    def progress(route):
        answer = route.fetch()
        served.append(route.request.url)
        part = f'<div id="job" data-live data-pending>{len(served)}% <button>Cancel</button></div>'
        route.fulfill(response=answer, body=answer.text().replace("</main>", f"{part}</main>"))

    served = []
    page.route("**/account/tokens/", progress)
    page.goto("/account/tokens/")
    page.evaluate("addEventListener('click', ({target}) => (window.pressed = target.textContent))")
    expect(page.locator("#job")).not_to_contain_text("1% ")
    page.mouse.move(*middle_of(button(page, "Cancel")))
    page.mouse.down()
    for _ in range(2):
        page.wait_for_event("response")
    page.mouse.up()
    assert page.evaluate("window.pressed") == "Cancel"
    page.unroute_all(behavior="ignoreErrors")


def test_stop_turns_the_microphone_off_while_a_request_hangs(open_page):
    page = open_page(permissions=["microphone"], is_strict=False)
    page.add_init_script(NOTE_MICROPHONE)
    page.add_init_script(NO_TIME_LIMITS)
    page.route("**/listen/", lambda route: None)
    page.goto("/")
    with page.expect_request("**/listen/"):
        button(page, "Listen").click()

    button(page, "Stop").click()

    expect(button(page, "Cancel")).to_be_visible()
    assert page.evaluate("heard.getTracks()[0].readyState") == "ended"
    button(page, "Cancel").click()
    expect(button(page, "Listen")).to_be_visible()
    expect(page.get_by_role("alert")).to_be_hidden()


def test_the_button_stands_still_however_loud_it_is(open_page):
    page = open_page(reduced_motion="reduce")  # Without transitions, a change shows at once.
    page.goto("/")
    listen = button(page, "Listen")
    quiet = listen.bounding_box()
    listen.evaluate("button => button.style.setProperty('--loudness', 1)")
    assert listen.bounding_box() == quiet


def test_listen_says_at_its_first_try_that_the_login_has_ended(open_page):
    page, tries = open_page(permissions=["microphone"], is_strict=False), []
    page.add_init_script(NOTE_MICROPHONE)
    page.on("request", lambda request: request.method == "POST" and tries.append(request))
    page.goto("/")
    page.context.clear_cookies(name="sessionid")
    button(page, "Listen").click()
    expect(page.get_by_role("alert")).to_contain_text("You have been logged out.")
    expect(link(page, "Log in")).to_be_visible()
    assert (len(tries), page.evaluate("heard.getTracks()[0].readyState")) == (1, "ended")


def test_a_dropped_folder_is_explained_and_two_files_are_both_searched(page, site, clips):
    site.api("POST", "searches/clear/")
    page.goto("/")
    drop(page, clips[0].parent)
    expect(page.get_by_role("alert")).to_contain_text("“clips” is a folder")
    drop(page, *clips)
    expect(page.locator(".history a")).to_have_text(["Evening Song", "Morning Song"])


def test_pause_then_play_resumes_a_match_and_an_album(page, site, clips):
    def assert_resumes(control, title):
        media = page.locator("[data-media]")
        control.click()
        expect(media).to_have_js_property("paused", True)
        media.evaluate("media => media.currentTime = 25")
        assert press_and_hear(control) == pytest.approx(25, abs=1)
        expect(page.locator("[data-dock-title]")).to_have_text(title)

    page.goto("/")
    page.get_by_label("Choose a file").set_input_files(clips[0])
    press_and_hear(button(page, "Play from 0:12"))
    assert_resumes(button(page, "Play from 0:12"), "Morning Song")

    ids = [
        site.api("GET", f"tracks/?search={word}").json()["results"][0]["id"]
        for word in ("morning", "evening")
    ]
    try:
        for number, pk in enumerate(ids, 1):
            fields = {"album": "Day", "track_number": number}
            album_id = site.api("PATCH", f"tracks/{pk}/", json=fields).json()["album_id"]
        page.goto(f"/albums/{album_id}/")
        page.get_by_role("listitem").last.hover()
        press_and_hear(button(page, "Play Evening Song"))
        assert_resumes(button(page.get_by_role("article"), "Play"), "Evening Song")
    finally:
        for pk in ids:
            site.api("PATCH", f"tracks/{pk}/", json={"album": "", "track_number": None})
