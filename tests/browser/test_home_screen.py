import io
import json
from urllib.parse import urljoin

from PIL import Image
from playwright.sync_api import expect

from tests.browser.visiting import button
from tests.site.running import wait_for


def obstacles(chromium):
    problems = chromium.send("Page.getInstallabilityErrors")["installabilityErrors"]
    return {each["errorId"] for each in problems} - {"in-incognito"}  # as every test's window is


def test_chromium_would_install_the_site_and_open_it_at_listen(page):
    page.goto("/library/")
    chromium = page.context.new_cdp_session(page)
    found = chromium.send("Page.getAppManifest")
    assert found["errors"] == []
    # Chromium learns of a manifest, and of its removal, a moment after the page does.
    wait_for(lambda: not obstacles(chromium), "an installable page")

    manifest = json.loads(found["data"])
    for icon in manifest["icons"]:
        if icon["type"] == "image/png":
            picture = page.request.get(urljoin(found["url"], icon["src"])).body()
            image = Image.open(io.BytesIO(picture))
            assert f"{image.width}x{image.height}" == icon["sizes"]
    for shortcut in manifest["shortcuts"]:
        assert page.request.get(urljoin(found["url"], shortcut["url"])).ok
    page.goto(urljoin(found["url"], manifest["start_url"]))
    expect(button(page, "Listen")).to_be_visible()

    page.evaluate("document.querySelector('link[rel=manifest]').remove()")
    wait_for(lambda: "no-manifest" in obstacles(chromium), "the manifest to be missed")
