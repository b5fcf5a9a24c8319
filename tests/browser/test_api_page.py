import re

from PIL import Image
from playwright.sync_api import expect

from tests import audio
from tests.browser.visiting import log_in
from tests.site.running import PASSWORD, USERNAME, Site, wait_for

ADD_ROWS = """
from django.utils import timezone
from library.models import Track
from search.models import Stream
from tests.search.streams.rows import add_play
from tests.search.streams.aired import add_repeat
add_repeat(Stream.objects.get(), timezone.now())
add_play(Stream.objects.get(), Track.objects.get())
"""
SCROLL_ON = """async () => {
    const before = scrollY;
    scrollBy(0, innerHeight);
    if (scrollY === before) scrollTo(0, 0);
    for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame);
}"""
# An import needs the export's file, and a change needs the thing that it changes.
FIRST = ("tracks", "exports", "collections", "streams", "webhooks")


def is_prefilled(operation):
    """The other calls start with empty fields."""
    query = [each for each in operation.get("parameters", []) if each["in"] == "query"]
    has_value = any(each.get("required") or "default" in each["schema"] for each in query)
    return has_value or "requestBody" in operation


def execute(page, operation, file, ids):
    """Types the ids, chooses the file, and leaves all else as it is."""
    block = page.locator(f".opblock[id$='-{operation['operationId']}']")
    # Only the routes near the window are drawn.
    wait_for(lambda: block.count() or page.evaluate(SCROLL_ON), operation["operationId"], every_s=0)
    block.locator(".opblock-summary-control").click()
    block.get_by_role("button", name="Try it out").click()
    expect(block.get_by_role("button", name="Execute")).to_be_visible()
    for row in block.locator("tr[data-param-in=path]").all():
        row.locator("input").fill(str(ids.get(row.get_attribute("data-param-name"), 1)))
    for _ in range(2 * block.locator("tr[data-property-name=files]").count()):
        block.locator("tr[data-property-name=files] .json-schema-form-item-add").click()
    for field in block.locator("input[type=file]").all():
        field.set_input_files(file)
    with page.expect_response(re.compile("/api/v1/")) as answered:
        block.get_by_role("button", name="Execute").click()
    block.locator(".opblock-summary-control").click()
    return answered.value


def test_every_call_works_as_it_is_prefilled(browser, tmp_path):
    song = audio.write(tmp_path / "Song.wav", audio.music(1, 8))
    fingerprints, cover = tmp_path / "library.afp", tmp_path / "cover.jpg"
    Image.new("RGB", (64, 64)).save(cover)
    files = {"imports/": fingerprints, "uploads/sidecars/": cover, "tracks/{id}/cover/": cover}
    files["log-imports/"] = audio.write(tmp_path / "2020-01-05 09-00-00.wav", audio.music(1, 8))
    with Site(tmp_path) as site, browser.new_context(base_url=site.start().url) as context:
        page = context.new_page()
        log_in(page, USERNAME, PASSWORD)
        page.goto("/api/v1/docs/")
        calls = {
            (method, path.removeprefix("/api/v1/")): operation
            for path, operations in site.api("GET", "schema/").json()["paths"].items()
            for method, operation in operations.items()
            if is_prefilled(operation)
        }

        def call(method, path, **ids):
            response = execute(page, calls.pop((method, path)), files.get(path, song), ids)
            assert response.ok, (method, path, response.text())
            assert "audiofp-ignored-input" not in response.headers, (method, path)
            return response

        for name in FIRST:
            call("post", f"{name}/")
            site.wait_until_ready(1)
        assert site.track(1)["title"] == "Song"
        assert site.api("GET", "streams/1/").json()["paused"]
        assert site.api("GET", "webhooks/1/").json()["paused"]
        wait_for(lambda: site.api("GET", "exports/1/").json()["status"] == "done", "the export")
        fingerprints.write_bytes(site.api("GET", "exports/1/download/").content)
        site.run("shell", "--command", ADD_ROWS)
        page.reload()  # Now there is a track for the examples to name.
        call("post", "collections/{id}/members/")
        call("patch", "repeats/{id}/")
        call("post", "alignments/")
        job = call("post", "repeat-searches/").json()["id"]
        wait_for(lambda: site.api("GET", f"repeat-searches/{job}/").json()["result"], "the pieces")
        call("get", "repeat-searches/{id}/edl/", id=job)
        call("post", "repeat-searches/{id}/pieces/{number}/name/", id=job, number=0)
        assert len(calls) > 12
        for method, path in list(calls):
            call(method, path)
