import pytest

from library.accounts import people
from library.models import Track
from tests.api import api_as, bare_track, refusal

COLLECTIONS = "/api/v1/collections/"


@pytest.fixture
def manager(make_user):
    return make_user("meg")


@pytest.fixture
def band(manager):
    return people.create_collection("Band", manager)


def test_make_rename_list_and_delete(manager):
    api = api_as(manager)
    made = api.post(COLLECTIONS, {"name": "Tapes", "newcomer_role": "manager"})
    assert (made.status_code, made.json()["role"]) == (201, "manager")
    tapes = manager.memberships.get(role="manager").collection
    assert tapes.newcomer_role == ""
    bare_track(tapes, "one")

    assert api.patch(f"{COLLECTIONS}{tapes.pk}/", {"name": "Reels"}).status_code == 200
    listed = [
        (c["name"], c["role"], c["track_count"]) for c in api.get(COLLECTIONS).data["results"]
    ]
    assert listed == [("Reels", "manager", 1), ("Shared", "contributor", 0)]

    assert api.delete(f"{COLLECTIONS}{tapes.pk}/").status_code == 204
    assert not Track.objects.exists()


def test_roles_change_but_a_manager_remains(manager, band, make_user):
    vic = make_user("vic", "viewer", band)
    api, members = api_as(manager), f"{COLLECTIONS}{band.pk}/members/"
    assert refusal(api.delete(f"{members}{manager.pk}/")) == (409, "last_manager")
    assert api_as(vic).patch(f"{members}{vic.pk}/", {"role": "manager"}).status_code == 403

    assert api.patch(f"{members}{vic.pk}/", {"role": "manager"}).status_code == 200
    assert api.delete(f"{members}{manager.pk}/").status_code == 204
    assert api_as(vic).get(members).json() == [{"id": vic.pk, "username": "vic", "role": "manager"}]


def test_a_viewer_may_leave(band, make_user):
    vic = make_user("vic", "viewer", band)
    assert api_as(vic).delete(f"{COLLECTIONS}{band.pk}/members/{vic.pk}/").status_code == 204
    assert not band.memberships.filter(user=vic).exists()


def test_an_administrator_adds_by_name(administrator, band, make_user):
    api, members = api_as(administrator), f"{COLLECTIONS}{band.pk}/members/"
    assert refusal(api.post(members, {"username": "bo", "role": "viewer"})) == (400, "invalid")
    bo = make_user("bo")
    assert api.post(members, {"username": "bo", "role": "viewer"}).status_code == 201
    assert band.memberships.get(user=bo).role == "viewer"


def test_a_manager_invites(manager, band, make_user, client):
    invited = api_as(manager).post(f"{COLLECTIONS}{band.pk}/invitations/", {"role": "contributor"})
    bo = make_user("bo")
    client.force_login(bo)
    client.post(invited.json()["url"])
    assert band.memberships.get(user=bo).role == "contributor"
