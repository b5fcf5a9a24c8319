import re

from playwright.sync_api import expect

from tests.browser.visiting import (
    assert_accessible,
    button,
    create_account,
    expect_heading,
    link,
    log_in,
)
from tests.site.running import PASSWORD, Site


def test_first_run_setup_then_login(open_page, tmp_path):
    with Site(tmp_path, administrator=False) as fresh:
        fresh.start()
        page = open_page(base_url=fresh.url, storage_state=None)
        page.goto(re.search(r"http\S+/setup/\S+", fresh.output)[0])
        assert_accessible(page)
        create_account(page, "founder", PASSWORD)
        expect(link(page, "Add your first tracks")).to_be_visible()

        page.locator("summary", has_text="Account").click()
        button(page, "Log out").click()
        expect_heading(page, "Log in")
        assert_accessible(page)
        log_in(page, "founder", PASSWORD)


def test_an_invited_viewer_can_listen_but_not_edit_until_promoted(page, open_page):
    page.goto("/collections/")
    link(page, "Shared").click()
    button(page, "Create link").click()
    guest = open_page(storage_state=None)
    guest.goto(page.get_by_label("Invitation link").input_value())
    create_account(guest, "vera", PASSWORD)

    link(guest, "Library").click()
    expect_heading(guest, "Library")
    expect(link(guest, "Add tracks")).to_have_count(0)
    guest.get_by_label("Select Morning Song").check()
    expect(guest.locator(".bulk button")).to_have_text(["Align", "Repeats", "Export"])
    link(guest, "Morning Song").click()
    expect(button(guest, "Play")).to_be_visible()
    expect(link(guest, "Edit").or_(button(guest, "Delete"))).to_have_count(0)
    assert guest.request.get(f"{guest.url}edit/").status == 403

    page.goto("/collections/")
    link(page, "Shared").click()
    page.get_by_role("combobox", name="Role of vera").select_option("manager")
    assert_accessible(page)
    button(page, "Save the role of vera").click()
    expect(page.get_by_text("vera is now a manager")).to_be_visible()
    guest.reload()
    expect(link(guest, "Edit")).to_be_visible()


def test_the_theme_follows_the_system_until_it_is_switched(open_page):
    page = open_page(color_scheme="dark")
    page.goto("/account/tokens/")
    switch = button(page, "Dark theme")
    expect(switch).to_have_attribute("aria-pressed", "true")
    assert_accessible(page)

    switch.click()
    page.reload()

    expect(switch).to_have_attribute("aria-pressed", "false")
    expect(page.locator("html")).to_have_css("color-scheme", "light")
