import pytest
from django.urls import reverse
from pytest_django.asserts import assertContains, assertNotContains

from library.accounts import people
from library.models import Collection, Role, Track


@pytest.fixture
def mara(client, make_user):
    user = make_user("mara")
    client.force_login(user)
    return user


@pytest.fixture
def band(client, mara):
    client.post(reverse("collections"), {"name": "Band"})
    return Collection.objects.get(name="Band")


def test_whoever_makes_a_collection_manages_it(client, mara, band):
    assert band.memberships.get(user=mara).role == Role.MANAGER
    client.post(reverse("collection-rename", args=[band.pk]), {"name": "The Band"})
    assertContains(client.get(reverse("collections")), "The Band")


def test_a_new_name_is_one_printable_line(client, band):
    url = reverse("collection-rename", args=[band.pk])
    client.post(url, {"name": "The\n\x07Band"})
    assertContains(client.post(url, {"name": "\x07"}, follow=True), "It needs a name")
    band.refresh_from_db()
    assert band.name == "The Band"


def test_an_empty_collection_leads_those_who_may_to_the_upload(client, band, make_user):
    page, upload = reverse("collection", args=[band.pk]), f"{reverse('upload')}?collection="
    assertContains(client.get(page), f"{upload}{band.pk}")
    client.force_login(make_user("ann", Role.VIEWER, band))
    assertNotContains(client.get(page), upload)


def test_a_manager_sets_roles_and_removes_members(client, band, make_user):
    ann = make_user("ann", Role.VIEWER, band)
    url = reverse("member", args=[band.pk, ann.pk])
    assert client.post(url, {"role": "emperor"}).status_code == 400
    client.post(url, {"role": "contributor"})
    assert band.memberships.get(user=ann).role == Role.CONTRIBUTOR

    client.post(reverse("member-remove", args=[band.pk, ann.pk]))
    assert not band.memberships.filter(user=ann).exists()


def test_the_last_manager_is_told_why_she_cannot_leave(client, band):
    response = client.post(reverse("collection-leave", args=[band.pk]), follow=True)
    assertContains(response, "needs a manager")
    assert band.memberships.exists()


def test_a_viewer_is_offered_only_leaving(client, band, make_user):
    client.force_login(make_user("ann", Role.VIEWER, band))
    assertNotContains(client.get(reverse("collection", args=[band.pk])), "Invite")
    client.post(reverse("collection-leave", args=[band.pk]))
    assert client.get(reverse("collection", args=[band.pk])).status_code == 404


def test_an_invitation_link_can_be_revoked(client, band):
    response = client.post(reverse("invite", args=[band.pk]), {"role": "viewer"}, follow=True)
    secret = response.context["invitation_url"].split("/")[-2]
    client.post(reverse("invitation-revoke", args=[band.pk, people.find_invitation(secret).pk]))
    assert people.find_invitation(secret) is None


def test_deleting_a_collection_says_what_goes_with_it(client, band):
    band.tracks.create(title="Demo")
    url = reverse("collection-delete", args=[band.pk])
    assertContains(client.get(url), "1 track")
    assert Track.objects.exists()

    client.post(url)

    assert not Collection.objects.filter(pk=band.pk).exists()
    assert not Track.objects.exists()
