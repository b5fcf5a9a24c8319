import pytest
from playwright.sync_api import expect

from tests.browser.visiting import assert_accessible, button, expect_heading, link, log_in
from tests.site.provider import running_provider
from tests.site.running import PASSWORD, USERNAME, Site

PHONE = {"width": 360, "height": 740}


@pytest.fixture(scope="module")
def provider():
    with running_provider() as provider:
        yield provider


@pytest.fixture
def page(browser, provider, tmp_path):
    with Site(tmp_path, OIDC_NAME="Home ID", OIDC_GROUP="music", OIDC_ADMIN_GROUP="bosses") as site:
        client = provider.register(f"{site.url}/accounts/oidc/callback/")
        site.env |= {f"AUDIOFP_{name}": value for name, value in client.items()}
        site.start("--only", "web")
        with browser.new_context(base_url=site.url, viewport=PHONE) as context:
            yield context.new_page()


def authorize(page, subject):
    page.get_by_placeholder("sub").fill(subject)
    button(page, "Authorize").click()


def test_signing_on_being_turned_away_and_connecting(page, provider):
    provider.describe("1", preferred_username="stranger", groups=["other"])
    provider.describe("2", preferred_username="ann", groups=["bosses"])
    provider.describe("3", groups=["bosses"])

    page.goto("/library/")
    assert_accessible(page)
    link(page, "Continue with Home ID").click()
    authorize(page, "1")
    expect(page.get_by_role("alert")).to_contain_text("not in the group")
    link(page, "Continue with Home ID").click()
    authorize(page, "2")
    expect_heading(page, "Library")
    page.goto("/admin/")
    expect(page.locator("#user-tools")).to_contain_text("ann")

    page.context.clear_cookies()
    log_in(page, USERNAME, PASSWORD)
    page.goto("/account/")
    assert_accessible(page)
    button(page, "Connect").click()
    authorize(page, "3")
    expect(button(page, "Disconnect")).to_be_visible()

    page.context.clear_cookies()
    page.goto("/account/")
    link(page, "Continue with Home ID").click()
    authorize(page, "3")
    expect(button(page, "Change password")).to_be_visible()
