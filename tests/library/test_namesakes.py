from django.urls import reverse
from pytest_django.asserts import assertContains

from library import albums, namesakes
from library.accounts import people
from library.models import Album, Track
from tests.api import bare_track

MENUS = ["/", "/library/", "/library/albums/", "/library/add/", "/fingerprints/", "/collections/"]
MENUS += ["/streams/new/", "/webhooks/", "/admin/library/track/", "/admin/library/track/add/"]
MENUS += ["/admin/search/stream/add/", "/admin/library/watchedfolder/add/"]


def test_every_menu_tells_two_collections_of_one_name_apart(client, administrator):
    bare_track(people.create_collection("Shared", administrator), "One")
    client.force_login(administrator)
    for address in MENUS:
        page = client.get(address)
        assertContains(page, "Shared (open to new accounts)", msg_prefix=address)
        assertContains(page, "Shared (private)", msg_prefix=address)


def test_notes_go_as_far_as_needed_and_tell_of_nothing_unseen(administrator, make_user):
    ann, bo = make_user("ann"), make_user("bo")
    _, second, third = (people.create_collection("Tapes", user) for user in (ann, bo, bo))
    assert list(namesakes.collection_names(ann).values()) == ["Shared", "Tapes"]
    assert list(namesakes.collection_names(administrator).values())[1:] == [
        "Tapes (managed by ann)",
        f"Tapes (managed by bo, no. {second.pk})",
        f"Tapes (managed by bo, no. {third.pk})",
    ]


def test_albums_of_one_name_show_their_collection_or_folder(client, administrator, shared):
    own = people.create_collection("Own", administrator)
    for collection, folder in [(own, "a"), (shared, "soundboard"), (shared, "audience")]:
        bare_track(collection, folder, album="Barton", track_number=1, path=f"/{folder}/1.wav")
    bare_track(shared, "Alone", album="Alone")
    albums.regroup(Track.objects.all())

    notes = namesakes.album_notes(administrator, Album.objects.all())

    assert sorted(notes.values()) == ["", "Own", "Shared, audience", "Shared, soundboard"]
    client.force_login(administrator)
    assertContains(client.get(reverse("albums")), "Shared, audience")
