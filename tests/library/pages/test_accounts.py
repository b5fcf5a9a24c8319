from datetime import timedelta

import pytest
from django.contrib.auth import get_user
from django.urls import reverse
from django.utils import timezone
from pytest_django.asserts import assertContains, assertNotContains, assertRedirects

from library.accounts import people
from library.models import Invitation, Role, User
from tests.conftest import PASSWORD

NEW_ACCOUNT = {"username": "nina", "password1": PASSWORD, "password2": PASSWORD}


@pytest.fixture
def band(make_user):
    return people.create_collection("Band", make_user("mara"))


@pytest.fixture
def invitation_url(band):
    secret = people.invite(band, Role.CONTRIBUTOR, band.memberships.get().user)
    return reverse("invitation", args=[secret])


def test_the_setup_link_makes_one_administrator(client, shared):
    url = reverse("setup", args=[people.setup_secret()])
    assertContains(client.get(reverse("login")), "no administrator yet")

    assertRedirects(client.post(url, NEW_ACCOUNT), reverse("search"))

    assert get_user(client).is_superuser
    assert client.post(url, NEW_ACCOUNT | {"username": "second"}).status_code == 404


def test_setup_needs_the_secret_and_a_sound_password(client, shared):
    assert client.post(reverse("setup", args=["wrong"]), NEW_ACCOUNT).status_code == 404
    weak = NEW_ACCOUNT | {"password1": "12345", "password2": "12345"}
    assertContains(client.post(reverse("setup", args=[people.setup_secret()]), weak), "too short")
    assert not User.objects.exists()


def test_login_leads_back_to_the_page_asked_for(client, make_user):
    make_user("ann")
    url = client.get(reverse("library")).url
    assertContains(client.post(url, {"username": "ann", "password": "no"}), "correct username")
    assertRedirects(client.post(url, {"username": "ann", "password": PASSWORD}), reverse("library"))


def test_an_invitation_makes_an_account_once(client, band, invitation_url):
    assertContains(client.get(invitation_url), "Join Band")

    client.post(invitation_url, NEW_ACCOUNT)

    assert band.memberships.get(user=get_user(client)).role == Role.CONTRIBUTOR
    client.logout()
    assert client.post(invitation_url, NEW_ACCOUNT | {"username": "late"}).status_code == 404


def test_someone_invited_to_view_does_not_get_the_newcomers_role(client, shared, administrator):
    secret = people.invite(shared, Role.VIEWER, administrator)
    client.post(reverse("invitation", args=[secret]), NEW_ACCOUNT)
    assert shared.memberships.get(user=get_user(client)).role == Role.VIEWER


def test_an_existing_account_joins_only_by_saying_so(client, band, invitation_url, make_user):
    ann = make_user("ann")
    client.force_login(ann)
    assertContains(client.get(invitation_url), "Join as ann")
    assert not band.memberships.filter(user=ann).exists()

    client.post(invitation_url)

    assert band.memberships.get(user=ann).role == Role.CONTRIBUTOR


def test_a_mistake_in_the_form_does_not_use_up_the_invitation(client, invitation_url):
    assertContains(client.post(invitation_url, NEW_ACCOUNT | {"username": "MARA"}), "exists")
    assert client.get(invitation_url).status_code == 200


def test_an_invitation_expires(client, invitation_url):
    Invitation.objects.update(expires_at=timezone.now() - timedelta(seconds=1))
    assertContains(client.get(invitation_url), "work only once", status_code=404)


def test_changing_the_password_keeps_the_session(client, make_user):
    client.force_login(make_user("ann"))
    new = "another-horse-7"
    fields = {"old_password": PASSWORD, "new_password1": new, "new_password2": new}
    assertContains(client.post(reverse("account"), fields, follow=True), "password is changed")
    assert get_user(client).check_password(new)


def test_a_token_is_shown_once_and_can_be_revoked(client, make_user):
    ann = make_user("ann")
    client.force_login(ann)
    secret = client.post(reverse("tokens"), {"name": "laptop"}, follow=True).context["secret"]
    assert people.user_for_token(secret) == ann
    assertNotContains(client.get(reverse("tokens")), secret)

    client.post(reverse("token-revoke", args=[ann.tokens.get().pk]))

    assert people.user_for_token(secret) is None


def test_a_token_needs_a_printable_name(client, ann):
    assertContains(client.post(reverse("tokens"), {"name": "\x07"}), "It needs a name")
    assert not ann.tokens.exists()


def roles_of(client):
    return dict(get_user(client).memberships.values_list("collection__name", "role"))


def test_an_invitation_gives_what_it_says_and_no_more(client, invitation_url):
    client.post(invitation_url, NEW_ACCOUNT)
    assert roles_of(client) == {"Band": Role.CONTRIBUTOR}


def test_only_an_administrator_invites_into_the_open_collections_too(client, band, administrator):
    url, form = reverse("invite", args=[band.pk]), {"role": "viewer", "joins_open_collections": 1}
    client.force_login(band.memberships.get().user)
    assertContains(client.post(url, form, follow=True), "Only an administrator")
    client.force_login(administrator)
    link = client.post(url, form, follow=True).context["invitation_url"]
    client.logout()

    assertContains(client.get(link), "also joins Shared as a contributor")
    client.post(link, NEW_ACCOUNT)

    assert roles_of(client) == {"Band": Role.VIEWER, "Shared": Role.CONTRIBUTOR}


def test_a_link_is_not_used_up_by_someone_who_has_its_role(client, band, invitation_url, make_user):
    for user in (band.memberships.get().user, make_user("ann", Role.CONTRIBUTOR, band)):
        client.force_login(user)
        assertContains(client.post(invitation_url), "still unused")
    client.force_login(make_user("vera", Role.VIEWER, band))
    client.post(invitation_url)
    assert roles_of(client)["Band"] == Role.CONTRIBUTOR
    assertContains(client.get(invitation_url), "This invitation no longer works", status_code=404)
