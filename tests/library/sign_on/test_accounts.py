import pytest
from django.test import Client
from django.urls import reverse

from library.accounts import people
from library.models import Identity, User
from tests.conftest import PASSWORD


def who(page):
    return page.context["user"]


def test_the_first_visit_makes_an_account_and_later_ones_find_it(sign_on, shared):
    page = sign_on("s1", "/library/", preferred_username="ann", email="ann@example.org")
    ann = who(page)
    assert page.redirect_chain == [("/library/", 302)]
    assert (ann.username, ann.email, ann.is_staff) == ("ann", "ann@example.org", False)
    assert not ann.has_usable_password()
    assert ann.memberships.get().collection == shared
    assert not page.client.session.get_expire_at_browser_close()
    assert page.client.session.get_expiry_age() > 24 * 3600
    assert who(sign_on("s1", preferred_username="renamed")) == ann
    assert "has no password here" in page.client.get("/account/").text


@pytest.mark.parametrize(("joins_open", "joined"), [(False, {"Band"}), (True, {"Band", "Shared"})])
def test_an_account_made_through_an_invitation_gets_what_that_gives(
    sign_on, administrator, joins_open, joined
):
    def accept(subject):
        secret = people.invite(band, "viewer", administrator, joins_open)
        page = sign_on(subject, link := reverse("invitation", args=[secret]))
        page.client.post(link)
        return {each.collection.name for each in who(page).memberships.all()}

    band = people.create_collection("Band", administrator)
    assert accept("newcomer") == joined
    sign_on("member")
    assert accept("member") == {"Band", "Shared"}


def test_a_matching_name_and_address_take_no_account_over(sign_on, administrator):
    User.objects.update(email="boss@example.org")
    claims = {"preferred_username": "Admin", "email": "boss@example.org", "email_verified": True}
    first, second = who(sign_on("admin", **claims)), who(sign_on("s2", **claims))
    assert (first.username, second.username) == ("Admin-2", "Admin-3")
    assert not (first.is_superuser or administrator.identities.exists())


def test_the_same_subject_at_another_issuer_is_someone_else(sign_on, administrator):
    administrator.identities.create(issuer="https://old.example.org", subject="s1")
    assert who(sign_on("s1")) != administrator


@pytest.mark.parametrize(
    ("claims", "name"),
    [
        ({"email": "bo.b@example.org"}, "bo.b"),
        ({"preferred_username": "<\0>", "name": "Åsa  Öst"}, "Åsa-Öst"),
        ({"preferred_username": ["x"], "given_name": "y" * 999}, "user"),
        ({"preferred_username": "z" * 999}, "z" * 140),
    ],
)
def test_any_claims_give_a_valid_account(sign_on, claims, name):
    user = who(sign_on("s1", **claims))
    user.full_clean()
    assert user.username == name


def test_an_account_that_is_switched_off_stays_out(sign_on):
    sign_on("s1")
    User.objects.update(is_active=False)
    page = sign_on("s1")
    assert not who(page).is_authenticated
    assert "switched off" in page.text


@pytest.mark.parametrize(
    ("claim", "claims", "enters"),
    [
        ("groups", {"groups": ["other", "music"]}, True),
        ("groups", {"groups": "music"}, True),
        ("groups", {"groups": ["bosses"]}, True),
        ("groups", {"groups": "musicians"}, False),
        ("groups", {"groups": 7}, False),
        ("groups", {}, False),
        ("realm_access.roles", {"realm_access": {"roles": ["music"]}}, True),
        ("realm_access.roles", {"groups": ["music"]}, False),
        ("https://example.org/roles", {"https://example.org/roles": {"music": {}}}, True),
    ],
)
def test_a_group_decides_who_enters(sign_on, settings, claim, claims, enters):
    settings.OIDC_GROUP, settings.OIDC_ADMIN_GROUP = "music", "bosses"
    settings.OIDC_GROUPS_CLAIM = claim
    page = sign_on("s1", **claims)
    assert who(page).is_authenticated == User.objects.exists() == enters
    assert ("not in the group" in page.text) != enters


def test_a_group_decides_who_administers_at_each_visit(sign_on, settings):
    def rights(*groups):
        sign_on("s1", groups=groups)
        return User.objects.values_list("is_superuser", "is_staff").get()

    settings.OIDC_GROUP, settings.OIDC_ADMIN_GROUP = "music", "bosses"
    assert rights("bosses") == (True, True)
    assert rights("music") == (False, False)
    assert rights("bosses") == (True, True)
    assert rights() == (False, False)


def test_without_such_a_group_administrators_are_appointed_here(sign_on):
    sign_on("s1")
    User.objects.update(is_superuser=True)
    assert who(sign_on("s1", groups=[""])).is_superuser


def connect(provider, user, subject):
    browser = Client()
    browser.force_login(user)
    url = browser.post("/account/connect/").context["url"]
    return browser.get(provider.authorize(url, sub=subject), follow=True)


def test_a_connected_account_keeps_its_password_and_tokens(provider, sign_on, make_user, client):
    ann = make_user("ann")
    token = people.create_token(ann, "script")
    page = connect(provider, ann, "s1")
    assert "Disconnect" in page.text
    assert who(sign_on("s1")) == ann == people.user_for_token(token)
    assert client.post("/accounts/login/", {"username": "ann", "password": PASSWORD}).url == "/"

    page.client.post("/account/disconnect/")
    assert who(sign_on("s1")) != ann


def test_a_sign_on_belongs_to_one_account(provider, sign_on, make_user):
    page = sign_on("s1")
    assert "belongs to another account" in connect(provider, make_user("ann"), "s1").text
    assert "only way in" in page.client.post("/account/disconnect/", follow=True).text
    assert Identity.objects.get().user == who(page)


def test_whoever_sets_it_up_is_not_locked_out(provider, sign_on, administrator, settings):
    settings.OIDC_ADMIN_GROUP = "bosses"
    connect(provider, administrator, "s1")
    assert who(sign_on("s1")).is_superuser
    sign_on("s2", groups=["bosses"])
    assert not who(sign_on("s1")).is_superuser


def test_an_administrator_sees_an_accounts_sign_on(sign_on, administrator, client):
    user = who(sign_on("subject-1"))
    client.force_login(administrator)
    assert 'value="subject-1"' in client.get(f"/admin/library/user/{user.pk}/change/").text
