"""What particular providers do, imitated by the tests' own."""

import pytest
from django.test import Client
from joserfc import jwt
from joserfc.jwk import OctKey

from library.models import Identity, User
from tests.library.sign_on.test_accounts import who
from tests.library.sign_on.test_protocol import START, assert_refused, query

TOO_MANY_GROUPS = {"_claim_names": {"groups": "src1"}, "_claim_sources": {"src1": {}}}


@pytest.fixture
def in_id_token(provider, monkeypatch):
    """Changes to the ID token's claims. None leaves one out."""
    changes, sign = {}, provider.id_token

    def changed(claims):
        return sign({name: each for name, each in (claims | changes).items() if each is not None})

    monkeypatch.setattr(provider, "id_token", changed)
    return changes


def test_a_token_that_lasts_a_minute_fetches_the_user_info(provider, sign_on, in_id_token):
    provider.lifetime_s, in_id_token["preferred_username"] = 60, None
    assert who(sign_on("s1", preferred_username="ann")).username == "ann"


@pytest.mark.parametrize(
    ("algorithms", "has_keys", "secret", "is_accepted"),
    [
        (["HS256"], False, None, True),
        (["HS256"], False, "another" * 9, False),
        (["RS256"], False, None, False),
        (["RS256", "HS256"], True, None, False),
    ],
)
def test_only_a_provider_without_keys_may_sign_with_the_secret(
    provider, sign_on, monkeypatch, algorithms, has_keys, secret, is_accepted
):
    provider.metadata["id_token_signing_alg_values_supported"] = algorithms
    provider.keys = provider.keys if has_keys else {}
    key = OctKey.import_key(secret or provider.client["secret"])
    monkeypatch.setattr(provider, "id_token", lambda c: jwt.encode({"alg": "HS256"}, c, key))
    page = sign_on("s1")
    assert page.status_code == 200 and who(page).is_authenticated == is_accepted


@pytest.mark.parametrize("answer", [("Oops", 500), ({}, 401), "<html>", {}, [1]])
def test_failing_user_info_refuses_no_one_and_demotes_no_one(
    provider, sign_on, settings, monkeypatch, in_id_token, answer
):
    settings.OIDC_GROUP, settings.OIDC_ADMIN_GROUP, in_id_token["groups"] = "music", "admins", None
    assert who(sign_on("s1", groups=["admins"])).is_superuser
    monkeypatch.setattr(provider, "userinfo", lambda claims: answer)
    assert who(sign_on("s1")).is_superuser


def test_signed_user_info_is_read(provider, sign_on, monkeypatch, in_id_token):
    def signed(claims):
        claims = claims | {"iss": provider.issuer, "aud": provider.client["id"]}
        return type(provider).id_token(provider, claims), {"Content-Type": "application/jwt"}

    in_id_token["preferred_username"] = None
    monkeypatch.setattr(provider, "userinfo", signed)
    assert who(sign_on("s1", preferred_username="ann")).username == "ann"


@pytest.mark.parametrize("unknown", [TOO_MANY_GROUPS, {"hasgroups": True}])
def test_unknown_groups_change_no_rights(sign_on, settings, unknown):
    settings.OIDC_GROUP, settings.OIDC_ADMIN_GROUP = "music", "admins"
    assert_refused(sign_on("s1", **unknown), "did not say which groups")
    for groups, rights in [(["admins"], (True, True)), (["music"], (True, False)), ([], (0, 0))]:
        for claims in ({"groups": groups}, unknown):
            user = who(sign_on("s1", **claims))
            assert (user.is_authenticated, user.is_superuser) == rights


def test_an_issuer_without_its_scheme_is_the_same_issuer(provider, sign_on, in_id_token):
    first = who(sign_on("s1"))
    in_id_token["iss"] = provider.issuer.removeprefix("http://")
    assert who(sign_on("s1")) == first == User.objects.get()


def test_an_issuer_for_every_tenant_needs_a_list_of_them(
    provider, sign_on, client, settings, in_id_token, caplog
):
    settings.OIDC_ISSUER += "/common/v2.0"
    provider.metadata["issuer"] = template = provider.issuer + "/{tenantid}/v2.0"
    assert_refused(client.get(START, follow=True), "The sign-on failed")
    assert "AUDIOFP_OIDC_TENANTS" in caplog.text

    settings.OIDC_TENANTS = ["ours", "partner"]
    for issuer, tenant in [("other", "other"), ("other", "ours"), ("ours", "partner")]:
        in_id_token.update(iss=template.format(tenantid=issuer), tid=tenant)
        assert_refused(sign_on("s1"), "The sign-on failed")
    in_id_token["tid"] = "ours"
    assert sign_on("s1").client.get("/account/").context["is_connected"]
    assert Identity.objects.get().issuer == f"{provider.issuer}/ours/v2.0"


def test_a_secret_may_hold_any_character(provider, sign_on, settings):
    settings.OIDC_CLIENT_SECRET = provider.client["secret"] = "a+b%41:c~"
    assert who(sign_on("s1")).is_authenticated


@pytest.mark.parametrize(("refused", "is_accepted"), [("groups", True), ("email", False)])
def test_a_guessed_scope_that_is_refused_is_left_out(provider, settings, refused, is_accepted):
    settings.OIDC_GROUP, provider.refused_scopes, browser = "music", {refused}, Client()
    provider.metadata["scopes_supported"].append("groups")
    provider.describe("s1", groups=["music"])
    first = browser.get(START, {"next": "/library/"}).url
    second = browser.get(provider.authorize(first, sub="s1")).url
    assert query(second)["scope"] == "openid profile email"
    page = browser.get(provider.authorize(second, sub="s1"), follow=True)
    assert (page.redirect_chain == [("/library/", 302)]) == is_accepted
