import pytest
from django.urls import reverse
from pytest_django.asserts import assertContains, assertNotContains

from library import tracks
from library.models import Track
from search.models import Overlap
from tests.api import bare_track


@pytest.fixture
def ann(client, make_user):
    user = make_user("ann")
    client.force_login(user)
    return user


@pytest.fixture
def copies(shared, ann):
    """A FLAC and an MP3 of one recording. The MP3 has labels."""
    flac, mp3 = (
        bare_track(shared, name, filename=name, duration_s=60, added_by=ann)
        for name in ("song.flac", "song.mp3")
    )
    for one, other in [(flac, mp3), (mp3, flac)]:
        span = {"start_s": 0, "end_s": 60, "other_start_s": 0, "other_end_s": 60}
        Overlap.objects.create(track=one, other=other, relation="same", **span)
    tracks.add_labels([mp3], ["live", "rare"])
    return flac, mp3


def ask(client, *chosen, **fields):
    form = {"action": "delete", "tracks": [track.pk for track in chosen], **fields}
    return client.post(reverse("duplicates-delete"), form, follow=True)


def confirm(client, question):
    context = question.context
    return ask(client, *context["chosen"], confirmed="on", staying=context["staying"])


def test_it_says_which_copy_stays_and_gives_it_the_labels(client, copies):
    flac, mp3 = copies
    question = ask(client, mp3)
    [deletion] = question.context["deletions"]
    assert [each.track for each in deletion.going + deletion.staying] == [mp3, flac]
    assertContains(question, "carried over to song.flac")
    assertNotContains(question, "would be left")

    assertContains(confirm(client, question), "Deleted 1 track.")

    assert [label.name for label in Track.objects.get().labels.all()] == ["live", "rare"]


def test_it_warns_when_no_sound_would_be_left(client, copies):
    flac, mp3 = copies
    assertContains(ask(client, flac, mp3), "No copy would be left")
    Track.objects.filter(pk=flac.pk).update(missing=True)
    assertContains(ask(client, mp3), "No copy that can be played")
    Track.objects.filter(pk=flac.pk).update(missing=False, has_audio=False)
    assertContains(ask(client, mp3), "Only fingerprints would be left")


def test_a_track_that_shares_a_part_is_no_copy(client, copies):
    flac, mp3 = copies
    Track.objects.filter(pk=flac.pk).update(duration_s=600)
    Overlap.objects.update(relation="part")
    question = ask(client, mp3)
    for words in ("No copy would be left", "song.flac", "shares a part", "will be lost"):
        assertContains(question, words)


def test_labels_go_only_to_a_track_that_one_may_change(client, copies):
    flac, mp3 = copies
    Track.objects.filter(pk=flac.pk).update(added_by=None)
    question = ask(client, mp3)
    assertContains(question, "will be lost, since you may not change")
    confirm(client, question)
    assert not Track.objects.get().labels.exists()


def test_it_asks_again_if_the_other_copy_has_gone_meanwhile(client, copies):
    flac, mp3 = copies
    question = ask(client, mp3)
    tracks.delete([flac])
    assertContains(confirm(client, question), "No copy would be left")
    assert Track.objects.get() == mp3
