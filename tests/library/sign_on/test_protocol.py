from urllib.parse import parse_qs, urlsplit

import pytest
from django.core.cache import cache
from django.test import Client
from joserfc.jwk import RSAKey

from library.models import User
from library.sign_on import provider as oidc
from tests.site.running import free_port

START = "/accounts/oidc/"


def query(url):
    return {name: value for name, [value] in parse_qs(urlsplit(url).query).items()}


def assert_refused(page, words):
    assert urlsplit(page.redirect_chain[-1][0]).path == "/accounts/login/"
    assert words in page.text
    assert not User.objects.exists()


def test_what_is_asked_of_the_provider(provider, client, settings):
    asked = query(client.get(START).url)
    assert (asked["response_type"], asked["code_challenge_method"]) == ("code", "S256")
    settings.OIDC_GROUP = "music"
    assert query(client.get(START).url)["scope"] == "openid profile email"
    provider.metadata["scopes_supported"].append("groups")
    cache.clear()
    assert query(client.get(START).url)["scope"] == "openid profile email groups"
    settings.OIDC_SCOPES = ["roles"]
    assert query(client.get(START).url)["scope"] == "openid roles"


def test_an_answer_works_once_and_only_in_the_browser_that_asked(provider, client):
    answer = provider.authorize(client.get(START).url, sub="s1")
    assert_refused(Client().get(answer, follow=True), "began in another browser")
    client.get(START)  # in another tab
    assert client.get(answer, follow=True).context["user"].is_authenticated
    client.post("/accounts/logout/")
    assert not client.get(answer, follow=True).context["user"].is_authenticated


def test_no_link_leads_on_to_another_site(sign_on):
    assert sign_on("s1", "//example.org/").redirect_chain == [("/", 302)]


def test_saying_no_at_the_provider(provider, client):
    url = client.get(START).url
    answer = provider.authorize(url, action="deny")
    assert_refused(client.get(answer, follow=True), "was cancelled")


def test_a_wrong_secret_is_in_the_log(sign_on, settings, caplog):
    settings.OIDC_CLIENT_SECRET = "hunter2"
    assert_refused(sign_on("s1"), "The sign-on failed")
    assert "invalid_client" in caplog.text
    assert "hunter2" not in caplog.text


def test_a_provider_that_takes_the_secret_only_in_the_form(provider, sign_on):
    provider.metadata["token_endpoint_auth_methods_supported"] = ["client_secret_post"]
    assert sign_on("s1").context["user"].is_authenticated


def test_a_provider_that_is_away(provider, client, settings):
    settings.OIDC_ISSUER = f"http://127.0.0.1:{free_port()}"
    assert_refused(client.get(START, follow=True), "cannot be reached")


def test_an_address_that_is_no_provider(provider, client, settings):
    settings.OIDC_ISSUER += "/elsewhere"
    assert_refused(client.get(START, follow=True), "The sign-on failed")


@pytest.mark.parametrize(
    ("changes", "logged"),
    [
        ({}, None),
        ({"iss": "https://other.example.org"}, "iss"),
        ({"aud": "another-client"}, "aud"),
        ({"nonce": "of-another-attempt"}, "nonce"),
        ({"exp": 1}, "expired"),
        ({"sub": "someone-else"}, "sub"),
        ({"key": "unknown"}, "signature"),
    ],
)
def test_an_id_token_must_be_right_in_every_way(
    provider, sign_on, monkeypatch, caplog, changes, logged
):
    if "key" in changes:
        provider.key = RSAKey.generate_key(2048)
    sign = provider.id_token
    monkeypatch.setattr(provider, "id_token", lambda claims: sign(claims | changes))
    page = sign_on("s1")
    if logged:
        assert_refused(page, "The sign-on failed")
        [warning] = [each.message for each in caplog.records if each.name == oidc.__name__]
        assert logged in warning
    else:
        assert page.context["user"].is_authenticated
