"""What the browser tests do again and again."""

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

SONG_SEED = 700
# A busy page hears of "playing" late, when the position has moved on from where it was sought.
NOTE_START = """() => {
    let sought = Infinity;
    document.addEventListener("seeking", ({target}) => (sought = target.currentTime), true);
    window.began = new Promise((resolve) => document.addEventListener(
        "playing",
        ({target}) => resolve(Math.min(target.currentTime, sought)),
        {capture: true, once: true},
    ));
}"""


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def link(page, name):
    return page.get_by_role("link", name=name, exact=True)


def expect_heading(page, name):
    expect(page.get_by_role("heading", name=name, exact=True)).to_be_visible()


def log_in(page, username, password):
    page.goto("/")
    page.get_by_label("Username").fill(username)
    page.get_by_label("Password").fill(password)
    button(page, "Log in").click()
    expect_heading(page, "What’s playing?")


def create_account(page, username, password):
    page.get_by_label("Username").fill(username)
    page.get_by_label("Password", exact=True).fill(password)
    page.get_by_label("Password confirmation").fill(password)
    page.get_by_role("button", name="Create account").click()
    expect_heading(page, "What’s playing?")


def drop(page, *paths):
    """Drag files or folders in from the desktop."""
    chromium = page.context.new_cdp_session(page)
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        chromium.send("Input.dispatchDragEvent", {"type": step, "x": 200, "y": 200, "data": data})


def press_and_hear(control):
    """Click, wait until sound is really coming out, and say at which second it began."""
    control.evaluate(NOTE_START)
    control.click()
    expect(control.page.locator("[data-media]")).to_have_js_property("readyState", 4)
    return control.page.evaluate("window.began")


def assert_accessible(page):
    page.wait_for_load_state()
    serious = [
        (finding["id"], [node["html"] for node in finding["nodes"]])
        for finding in Axe().run(page).response["violations"]
        if finding["impact"] in ("serious", "critical")
    ]
    assert serious == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "It is too wide."
