import pytest
from django.core.cache import cache
from django.test import Client

from tests.site.provider import running_provider


@pytest.fixture(scope="package")
def server():
    with running_provider() as server:
        yield server


@pytest.fixture
def provider(server, settings, shared):
    cache.clear()
    server.reset()
    settings.PUBLIC_URL = "http://localhost"
    for name, value in server.register("http://localhost/accounts/oidc/callback/").items():
        setattr(settings, name, value)
    return server


@pytest.fixture
def sign_on(provider):
    """Go to the provider and back in a new browser. The result is the page it ends on."""

    def sign_on(subject, onward="", **claims):
        browser = Client()
        provider.describe(subject, **claims)
        url = browser.get("/accounts/oidc/", {"next": onward}).url
        return browser.get(provider.authorize(url, sub=subject), follow=True)

    return sign_on
