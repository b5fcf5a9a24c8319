from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command
from django.utils import timezone

from library import access
from library.accounts import people
from library.errors import Refusal
from library.ingest.registering import default_collection
from library.models import Collection, Invitation, Token, Track


@pytest.fixture
def manager(make_user):
    return make_user("mia")


@pytest.fixture
def band(manager):
    return people.create_collection("Band", manager)


def role_of(user, collection):
    return collection.memberships.get(user=user).role


def test_a_token_is_kept_hashed_and_dies_with_its_account(manager, capsys):
    call_command("token", "mia")
    (secret,) = capsys.readouterr().out.splitlines()
    assert secret not in str(Token.objects.values().get())
    assert people.user_for_token(secret, record_use=False) == manager
    assert not Token.objects.get().last_used_at
    assert people.user_for_token(secret) == manager
    assert Token.objects.get().last_used_at
    assert people.user_for_token(secret + "\0\udc80") is None
    manager.is_active = False
    manager.save()
    assert people.user_for_token(secret) is None
    with pytest.raises(CommandError, match="no active user"):
        call_command("token", "mia")


def test_the_last_manager_stays(band, manager, make_user):
    with pytest.raises(Refusal, match="needs a manager"):
        people.remove_member(band, manager)
    with pytest.raises(Refusal, match="needs a manager"):
        people.set_role(band, manager, "viewer")
    people.set_role(band, make_user("noa"), "manager")
    people.remove_member(band, manager)
    assert band not in access.visible_collections(manager)


def test_an_invitation_works_once_and_never_demotes(band, manager, make_user):
    guest = make_user("guest")
    secret = people.invite(band, "contributor", manager)
    people.accept_invitation(secret, guest)
    with pytest.raises(Refusal, match="used or has expired"):
        people.accept_invitation(secret, make_user("late"))
    people.accept_invitation(people.invite(band, "viewer", manager), guest)
    assert role_of(guest, band) == "contributor"


def test_an_invitation_lapses_with_time_or_with_its_sender(band, manager, make_user):
    old = people.invite(band, "viewer", manager)
    Invitation.objects.update(expires_at=timezone.now() - timedelta(seconds=1))
    assert people.find_invitation(old) is None
    fresh = people.invite(band, "manager", manager)
    assert people.find_invitation(fresh).collection == band
    people.set_role(band, make_user("noa"), "manager")
    people.remove_member(band, manager)
    assert people.find_invitation(fresh) is None


def test_the_setup_link_works_once(shared):
    secret = people.setup_secret()
    assert people.is_setup_secret(secret) and not people.is_setup_secret("guess\udc80")
    first = people.create_administrator("root", "pass")
    assert people.setup_secret() is None and not people.is_setup_secret(secret)
    with pytest.raises(Refusal, match="already has"):
        people.create_administrator("second", "pass")
    first.is_superuser = False
    first.save()
    assert not people.is_setup_secret(secret)


def test_deleting_a_collection_takes_its_tracks_and_files(band, make_track, media_root, run_tasks):
    make_track(1, 3, collection=band)
    people.delete_collection(band)
    run_tasks()
    assert not Track.objects.exists()
    assert not [path for path in media_root.rglob("*") if path.is_file()]


def test_each_role_sees_and_edits_what_it_should(band, manager, make_user, administrator):
    viewer, contributor = make_user("vic", "viewer", band), make_user("cat", "contributor", band)
    for user in (viewer, contributor, manager):
        band.tracks.create(added_by=user, sha256=user.username)
    people_in_order = (make_user("outsider"), viewer, contributor, manager, administrator)
    assert [access.visible_tracks(user).count() for user in people_in_order] == [0, 3, 3, 3, 3]
    assert [access.editable_tracks(user).count() for user in people_in_order] == [0, 0, 1, 3, 3]


def test_the_default_collection_is_never_a_strangers(shared, band, manager, make_user):
    assert default_collection(None) == default_collection(manager) == shared
    people.set_role(shared, manager, "viewer")
    assert default_collection(manager) == band
    with pytest.raises(Refusal, match="no collection"):
        default_collection(make_user("vic", "viewer"))
    Collection.objects.update(newcomer_role="")
    with pytest.raises(Refusal, match="no collection"):
        default_collection(None)
