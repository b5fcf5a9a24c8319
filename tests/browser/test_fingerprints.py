from playwright.sync_api import expect

from tests.browser.visiting import assert_accessible, button, link
from tests.search.exchange import files


def test_fingerprints_are_imported_and_exported(page, site):
    label = site.api("POST", "collections/", json={"name": "A label"}).json()["id"]
    try:
        page.goto(f"/library/?collection={label}")
        link(page, "Share fingerprints").click()
        page.get_by_label("File").set_input_files(files.VERSION_1)
        button(page, "Import").evaluate(
            "({form}) => { form.requestSubmit(); form.requestSubmit() }"
        )
        expect(link(page, "Show tracks")).to_be_visible()
        assert site.api("GET", "imports/").json()["count"] == 1
        link(page, "Show tracks").click()
        page.get_by_label("Select Roads").check()
        button(page, "Export").click()
        with page.expect_download() as download:
            link(page, "Download").click()
        assert_accessible(page)
        assert download.value.suggested_filename == "Roads.afp"
        [entry] = files.read(download.value.path().read_bytes())
        assert entry.sounds == files.read(files.VERSION_1.read_bytes())[0].sounds
        link(page, "Show tracks").click()
        link(page, "Roads").first.click()
        expect(page.get_by_text("There is no audio.")).to_be_visible()
    finally:
        site.api("DELETE", f"collections/{label}/")
