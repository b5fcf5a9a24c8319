from contextlib import closing

import numpy as np
import pytest
from django.db import connection

from library.models import Collection, Track
from search import index
from search.index.tables import on_postgresql
from search.models import Recording
from tests.search.index.made_up import (
    ALL_HASHES,
    add,
    all_peaks,
    assert_holds,
    expected,
    fingerprint,
    found,
)

pytestmark = pytest.mark.django_db


def reader_of(name):
    return index.reader(Collection.objects.filter(name=name))


def test_a_reader_shows_only_its_collections():
    ours = add(fingerprint(1, 10), collection_name="Ours")
    theirs = add(fingerprint(2, 20), collection_name="Theirs")
    ours |= add(fingerprint(3, 5), collection_name="Ours")
    index.maintain()
    assert_holds(reader_of("Ours"), ours)
    assert reader_of("Ours").seconds() == 15
    assert len(all_peaks(reader_of("Ours"), *theirs)) == 0
    assert_holds(index.reader(None), ours | theirs)
    assert_holds(index.reader(Collection.objects.none()), {})


def test_other_peoples_postings_do_not_spend_the_budget():
    ours = add(fingerprint(1, 5), collection_name="Ours")
    add(fingerprint(2, 200), collection_name="Theirs")
    budget = len(expected(ours))
    assert found(reader_of("Ours"), budget=budget) == expected(ours)
    assert not reader_of("Ours").lookup(ALL_HASHES, budget).cut_short


def test_swapping_two_tracks_between_collections_shows_at_once():
    ours = add(fingerprint(1), collection_name="Ours")
    theirs = add(fingerprint(2), collection_name="Theirs")
    assert_holds(reader_of("Ours"), ours)
    for prints, name in ((ours, "Theirs"), (theirs, "Ours")):
        Track.objects.filter(recording__in=prints).update(
            collection=Collection.objects.get(name=name)
        )
    assert_holds(reader_of("Ours"), theirs)


def test_a_deleted_track_stops_matching_at_once():
    doomed, kept, last = (add(fingerprint(seed)) for seed in range(3))
    assert_holds(index.reader(None), doomed | kept | last)
    Track.objects.filter(recording__in=doomed | last).delete()
    assert_holds(index.reader(None), kept)
    assert len(all_peaks(index.reader(None), *doomed)) == 0


def test_indexing_again_replaces_the_recording_under_a_new_id():
    [old_id] = add(fingerprint(1))
    again = fingerprint(2, 10)
    recording = index.store(Track.objects.get(), again)
    assert recording.pk > old_id
    assert_holds(index.reader(None), {recording.pk: again})


def test_a_recording_can_be_left_out():
    itself, other = add(fingerprint(1)), add(fingerprint(2))
    assert_holds(index.reader(None, without=[Recording.objects.get(pk__in=itself).track_id]), other)
    assert_holds(index.reader(None), itself | other)


def test_a_reader_outlives_what_is_added_merged_and_deleted_after_it():
    doomed, kept = add(fingerprint(1)), add(fingerprint(2))
    reader = index.reader(None)
    assert_holds(reader, doomed | kept)
    add(fingerprint(3))
    Track.objects.filter(recording__in=doomed).delete()
    index.maintain()
    assert found(reader) == expected(kept)
    assert np.size(all_peaks(reader, *doomed)) == 0


@pytest.mark.django_db(transaction=True)
def test_a_move_that_commits_late_shows_at_once_also_after_maintenance():
    """On PostgreSQL its note of the change is older than one that a search has already seen."""
    prints, private = add(fingerprint(1), fingerprint(2)), Collection.objects.create(name="Private")
    moved, deleted = Track.objects.order_by("pk")
    shared = Collection.objects.filter(name="Shared")
    with closing(connection.copy()) as other, other.cursor() as cursor:
        if on_postgresql():  # SQLite has one writer at a time.
            cursor.execute("BEGIN")
        move = "UPDATE library_track SET collection_id = %s WHERE id = %s"
        cursor.execute(move, [private.pk, moved.pk])
        deleted.delete()
        index.maintain()
        assert index.reader(shared).seconds() == 30 * on_postgresql()
        other.connection.commit()
    assert index.reader(shared).seconds() == 0
    index.maintain()
    assert_holds(index.reader(None), {min(prints): prints[min(prints)]})
