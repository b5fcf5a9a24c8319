import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone
from pytest_django.asserts import assertContains, assertNotContains, assertRedirects

from library.accounts import people
from library.models import Collection, Track
from library.pages.listing import PAGE_SIZE


def change(client, action, *chosen, **fields):
    data = {"action": action, "tracks": [track.pk for track in chosen], "confirmed": "on"}
    return client.post(reverse("bulk"), data | fields, follow=True)


def test_the_plain_form_uploads_what_it_can_and_explains_the_rest(client, ann, shared):
    contents = {"a.wav": b"one", "empty.wav": b"", "again.wav": b"one", "b.wav": b"two"}
    files = [SimpleUploadedFile(name, content) for name, content in contents.items()]

    response = client.post(
        reverse("upload"), {"collection": shared.pk, "files": files}, follow=True
    )

    for words in ("Added 2 tracks", "empty.wav: The file is empty", "again.wav” is already there"):
        assertContains(response, words)
    assert ann.tracks.count() == 2


def test_no_one_uploads_into_another_collection(client, ann):
    other = Collection.objects.create(name="Other")
    data = {"collection": other.pk, "files": SimpleUploadedFile("a.wav", b"one")}
    assertContains(client.post(reverse("upload"), data), "valid choice")
    assert not Track.objects.exists()


def test_editing_names_and_labels(client, add_row):
    track = add_row("Untitled", album="Kept")
    fields = {"title": "Dark Star", "album": "Kept", "year": 1969, "labels": "live, , long "}

    assertRedirects(
        client.post(reverse("track-edit", args=[track.pk]), fields), track.get_absolute_url()
    )

    track.refresh_from_db()
    assert (track.title, track.album, track.year) == ("Dark Star", "Kept", 1969)
    assert [label.name for label in track.labels.all()] == ["live", "long"]


def test_an_edit_keeps_tags_that_were_read_while_the_form_was_open(client, add_row):
    url = reverse("track-edit", args=[add_row("clip").pk])
    assertContains(client.get(url), 'name="initial-title" value="clip"')
    Track.objects.update(title="From the tags", artist="Zoë")
    shown = {"title": "clip", "artist": "", "album": ""}
    form = shown | {f"initial-{name}": value for name, value in shown.items()}

    client.post(url, form | {"album": "Live"})

    names = Track.objects.values_list("title", "artist", "album").get()
    assert names == ("From the tags", "Zoë", "Live")


@pytest.mark.parametrize("wrong", [{"title": ""}, {"year": 70000}, {"labels": "x" * 101}])
def test_a_bad_edit_changes_nothing(client, add_row, wrong):
    track = add_row("Old")
    response = client.post(reverse("track-edit", args=[track.pk]), {"title": "New"} | wrong)
    assert list(response.context["form"].errors) == list(wrong)
    assert Track.objects.get().title == "Old"


def test_deleting_asks_first(client, add_row):
    one, two, kept = add_row("One"), add_row("Two"), add_row("Kept")
    assertContains(change(client, "delete", one, two, confirmed=""), "Delete 2 tracks?")
    assert Track.objects.count() == 3

    assertContains(change(client, "delete", one, two), "Deleted 2 tracks")
    assert Track.objects.get() == kept


def test_moving_and_labelling(client, ann, add_row):
    track, own = add_row("One"), people.create_collection("Own", ann)
    change(client, "move", track, collection=Collection.objects.create(name="Other").pk)
    assert Track.objects.get().collection.name == "Shared"

    change(client, "move", track, collection=own.pk)
    change(client, "label", track, labels="a, b")
    change(client, "unlabel", track, labels="a")

    assert [label.name for label in own.tracks.get().labels.all()] == ["b"]


def test_retry_and_cancel_return_to_the_track(client, add_row):
    track = add_row("One", status="failed")
    assertContains(change(client, "reindex", track, from_track=track.pk), "Waiting to be indexed")
    assertContains(change(client, "cancel", track, from_track=track.pk), "was cancelled")


def test_a_failed_reindex_does_not_claim_that_the_track_is_out_of_the_search(client, add_row):
    new = add_row("New", status="failed")
    old = add_row("Old", status="failed", indexed_at=timezone.now())
    assertContains(client.get(new.get_absolute_url()), "cannot be searched")
    assertContains(client.get(old.get_absolute_url()), "could not be indexed again")


def test_the_player_stays_while_a_track_is_indexed_again(client, add_row):
    for status in ("queued", "indexing", "failed"):
        new = add_row("New", status=status, playable_type="audio/wav")
        old = add_row("Old", status=status, playable_type="audio/wav", indexed_at=timezone.now())
        assertNotContains(client.get(new.get_absolute_url()), "<audio controls")
        assertContains(client.get(old.get_absolute_url()), "<audio controls")


def test_other_peoples_tracks_are_left_alone(client, add_row, make_user):
    theirs = add_row("Theirs", added_by=make_user("bob"))
    assertContains(change(client, "delete", theirs, add_row("Mine")), "Deleted 1 track.")
    assert Track.objects.get() == theirs


def test_everything_means_what_the_filters_showed_when_it_was_confirmed(client, add_row):
    for number in range(PAGE_SIZE + 1):
        add_row(f"Live {number}")
    add_row("Studio")
    selection = {"everything": "on", "filters": "q=live"}
    newest = change(client, "delete", confirmed="", **selection).context["newest"]
    add_row("Live, added meanwhile")

    change(client, "delete", newest=newest, **selection)

    assert {track.title for track in Track.objects.all()} == {"Studio", "Live, added meanwhile"}


def test_a_filter_that_is_no_longer_valid_selects_nothing(client, add_row):
    add_row("Kept")
    assertContains(change(client, "delete", everything="on", filters="label=404"), "at least one")
    assert Track.objects.exists()


def labels_of(track):
    return [label.name for label in track.labels.all()]


def test_labels_ignore_case_and_the_form_lists_them(client, add_row):
    one, two = add_row("One"), add_row("Two")
    change(client, "label", one, labels="Live, LIVE, Été")
    assertContains(change(client, "label", two, confirmed=""), "In use: Live, Été.")
    page = change(client, "label", one, two, labels="live")
    assertContains(page, "Labelled 1 track. 1 track was labelled so already.")
    assert labels_of(two) == ["Live"]

    assertContains(change(client, "unlabel", two, confirmed=""), 'name="labels" value="Live"')
    assertContains(change(client, "unlabel", one, two, labels=["live", "ÉTÉ"]), "off 2 tracks.")
    assert labels_of(one) == labels_of(two) == []


def test_the_only_track_with_a_label_can_spell_it_anew(client, add_row):
    track = add_row("One")
    for name in ("live", "Live"):
        client.post(reverse("track-edit", args=[track.pk]), {"title": "One", "labels": name})
        assert labels_of(track) == [name]


def test_a_change_that_changes_nothing_says_so(client, add_row, shared):
    track = add_row("One")
    for page in (
        change(client, "move", track, collection=shared.pk),
        change(client, "unlabel", track, labels="live"),
        change(client, "cancel", track),
    ):
        assertContains(page, "Nothing was changed: 1 track was")


def test_the_confirmation_counts_what_it_leaves_out(client, add_row, make_user):
    theirs = add_row("Theirs", added_by=make_user("bob"))
    page = change(client, "delete", theirs, add_row("Mine"), confirmed="")
    assertContains(page, "change 1 of the selected tracks")
