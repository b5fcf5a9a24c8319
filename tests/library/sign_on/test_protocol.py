import json
from urllib.parse import parse_qs, urlsplit

import pytest
from authlib.integrations.django_client import DjangoOAuth2App as App
from django.core.cache import cache
from django.test import Client
from joserfc import jws, jwt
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


def amend_discovery(settings, **changes):
    cache.set(settings.OIDC_ISSUER, oidc._discover() | changes)


def test_what_is_asked_of_the_provider(provider, client, settings):
    asked = query(client.get(START).url)
    assert (asked["response_type"], asked["code_challenge_method"]) == ("code", "S256")
    settings.OIDC_GROUP = "music"
    assert query(client.get(START).url)["scope"] == "openid profile email"
    amend_discovery(settings, scopes_supported=["openid", "groups"])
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


def test_a_provider_that_takes_the_secret_only_in_the_form(provider, sign_on, settings):
    method = "client_secret_post"
    client = provider.register(*provider.client["redirect_uris"], token_endpoint_auth_method=method)
    for name, value in client.items():
        setattr(settings, name, value)
    amend_discovery(settings, token_endpoint_auth_methods_supported=[method])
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
        ({"sub": "someone-else"}, "another subject"),
        ({"key": "unknown"}, "signature"),
    ],
)
def test_an_id_token_must_be_right_in_every_way(
    provider, sign_on, monkeypatch, caplog, changes, logged
):
    key, other_key = RSAKey.generate_key(2048), RSAKey.generate_key(2048)
    fetch = App.fetch_access_token

    def reissue(app, **parameters):
        token = fetch(app, **parameters)
        claims = json.loads(jws.extract_compact(token["id_token"].encode()).payload) | changes
        signer = other_key if "key" in changes else key
        app.server_metadata["jwks"] = {"keys": [key.as_dict(private=False)]}
        return token | {"id_token": jwt.encode({"alg": "RS256"}, claims, signer)}

    monkeypatch.setattr(App, "fetch_access_token", reissue)
    page = sign_on("s1")
    if logged:
        assert_refused(page, "The sign-on failed")
        [warning] = [each.message for each in caplog.records if each.name == oidc.__name__]
        assert logged in warning
    else:
        assert page.context["user"].is_authenticated
