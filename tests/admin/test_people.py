import re

import pytest

from library.accounts import people
from library.models import Collection, User, WatchedFolder
from search import searches
from tests.api import clip_of, stored_files
from tests.conftest import PASSWORD


def members_form(collection, roles, new=None, **fields):
    """A collection's page as a browser posts it. `roles` maps a user to a role, or to None."""
    form = {"name": collection.name, **fields}
    form |= {"memberships-TOTAL_FORMS": len(roles), "memberships-INITIAL_FORMS": len(roles)}
    for row, (user, role) in enumerate(roles.items()):
        member = collection.memberships.get(user=user)
        form[f"memberships-{row}-id"] = member.pk
        form[f"memberships-{row}-role"] = role or member.role
        form[f"memberships-{row}-DELETE"] = "" if role else "on"
    form |= {"memberships-2-TOTAL_FORMS": int(bool(new)), "memberships-2-INITIAL_FORMS": 0}
    if new:
        form |= {"memberships-2-0-user": new.pk, "memberships-2-0-role": "manager"}
    return form


def roles_in(collection):
    return dict(collection.memberships.values_list("user__username", "role"))


def test_the_last_manager_can_hand_over_but_not_just_go(admin, make_user):
    meg, bo = make_user("meg"), make_user("bo")
    band = people.create_collection("Band", meg)
    url = f"/admin/library/collection/{band.pk}/change/"
    assert "needs a manager" in admin.post(url, members_form(band, {meg: None}), follow=True).text
    assert roles_in(band) == {"meg": "manager"}
    admin.post(url, members_form(band, {meg: "viewer"}, new=bo))
    assert roles_in(band) == {"meg": "viewer", "bo": "manager"}


def test_staff_cannot_raise_their_own_rights(client, staff, shared, make_user):
    own = people.create_collection("Own", staff)
    form = members_form(own, {staff: "manager"}, new=make_user("bo"), newcomer_role="viewer")
    client.post(f"/admin/library/collection/{own.pk}/change/", form | {"name": "Renamed"})
    own.refresh_from_db()
    assert (own.name, own.newcomer_role, roles_in(own)) == ("Renamed", "", {"stan": "manager"})

    promotion = members_form(shared, {staff: "manager"})
    client.post(f"/admin/library/collection/{shared.pk}/change/", promotion)
    client.post(f"/admin/library/collection/{own.pk}/change/", promotion)
    client.post(f"/admin/library/user/{staff.pk}/change/", {"username": "x", "is_superuser": "on"})
    assert roles_in(shared)["stan"] == "contributor"
    assert not User.objects.filter(is_superuser=True).exists()


def test_whoever_makes_a_collection_manages_it(client, staff):
    client.post("/admin/library/collection/add/", {"name": "Tapes"})
    assert roles_in(Collection.objects.get(name="Tapes")) == {"stan": "manager"}


def test_a_token_is_shown_once_and_revoked_by_deleting(admin, make_user):
    bo = make_user("bo")
    page = admin.post("/admin/library/token/add/", {"name": "Script", "user": bo.pk}, follow=True)
    [secret] = re.findall(r'value="(afp_[^"]+)"', page.text)
    assert (people.user_for_token(secret), "no-store" in page["Cache-Control"]) == (bo, True)

    token = bo.tokens.get()
    later = admin.get(f"/admin/library/token/{token.pk}/change/").text
    assert secret not in later and token.digest not in later
    admin.post(f"/admin/library/token/{token.pk}/delete/", {"post": "yes"})
    assert people.user_for_token(secret) is None


def test_staff_cannot_get_a_token_of_someone_else(client, staff, administrator):
    client.post("/admin/library/token/add/", {"name": "Mine now", "user": administrator.pk})
    assert not administrator.tokens.exists()


def test_a_new_account_joins_shared_and_a_deleted_one_leaves_no_clip(
    admin, shared, run_tasks, media_root
):
    form = {"username": "bo", "password1": PASSWORD, "password2": PASSWORD}
    admin.post("/admin/library/user/add/", form)
    bo = shared.memberships.get(user__username="bo").user
    searches.run_search(bo, clip_of(1, name="bo's secret.wav"), keep_clip=True)

    assert "secret.wav" not in admin.get(f"/admin/library/user/{bo.pk}/delete/").text
    admin.post(f"/admin/library/user/{bo.pk}/delete/", {"post": "yes"})
    run_tasks()
    assert not User.objects.filter(username="bo").exists() and not stored_files(media_root)


def test_administrators_cannot_lock_themselves_out(admin, administrator):
    url = f"/admin/library/user/{administrator.pk}/"
    admin.post(f"{url}change/", {"username": "root"})
    assert admin.post(f"{url}delete/", {"post": "yes"}).status_code == 403
    bulk = {"action": "delete_selected", "_selected_action": administrator.pk, "post": "yes"}
    assert admin.post("/admin/library/user/", bulk).status_code == 403
    assert User.objects.get(is_superuser=True, is_active=True, is_staff=True).username == "root"


@pytest.mark.parametrize(("folder", "is_allowed"), [("root/music", True), ("root/../out", False)])
def test_only_a_folder_under_the_roots_is_watched(
    admin, shared, settings, tmp_path, folder, is_allowed
):
    settings.WATCH_ROOTS = [tmp_path / "root"]
    for name in ("root/music", "out"):
        (tmp_path / name).mkdir(parents=True)
    form = {"collection": shared.pk, "path": str(tmp_path / folder)}
    admin.post("/admin/library/watchedfolder/add/", form)
    assert WatchedFolder.objects.exists() == is_allowed
