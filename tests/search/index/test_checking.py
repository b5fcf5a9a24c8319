import io

import pytest

from library.errors import Refusal
from library.models import Track
from search import index
from search.index import layout, merging
from search.index.tables import CHROMA, DIRECTORIES, FINGERPRINTS, PEAKS
from search.models import Recording, Segment
from tests.search.index.made_up import add, assert_holds, fingerprint, found

pytestmark = pytest.mark.django_db


def lose_row(table):
    key, data = next(table.scan())
    table.delete(key, key + 1)
    return key, data


def change_row(change):
    key, data = lose_row(FINGERPRINTS)
    FINGERPRINTS.insert([(key, change(data))])


DAMAGE = {
    "fingerprints lost": lambda: lose_row(FINGERPRINTS),
    "directory lost": lambda: lose_row(DIRECTORIES),
    "peaks lost": lambda: lose_row(PEAKS),
    "chroma lost": lambda: lose_row(CHROMA),
    "row scrambled": lambda: change_row(lambda data: data[::-1]),
    "row torn": lambda: change_row(lambda data: data[:-3]),
    "row too long": lambda: change_row(lambda data: data[:8] + data),
    "steps overwritten": lambda: change_row(lambda data: data[:16].ljust(len(data), b"\xff")),
}


def test_rows_that_await_a_merge_are_no_fault():
    doomed, _ = add(fingerprint(1), fingerprint(2))
    Recording.objects.filter(pk=doomed).delete()
    assert index.check() == []


@pytest.mark.parametrize("in_a_merge", [False, True])
@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_found_and_its_track_is_indexed_again(damage, in_a_merge):
    add(fingerprint(1))
    hurt = Track.objects.get()
    whole = add(fingerprint(2))
    if in_a_merge:
        merging.plan(merging.outgrown)
    DAMAGE[damage]()

    problems = index.check()
    assert f"Track {hurt.pk} has" in problems[-1]
    assert index.check(repair=True) == problems
    hurt.refresh_from_db()
    assert hurt.status == Track.Status.QUEUED
    index.maintain()
    assert index.check() == []
    assert_holds(index.reader(None), whole)


def test_missing_rows_stop_searches_and_merges_with_advice(caplog):
    add(fingerprint(1), fingerprint(2))
    lose_row(FINGERPRINTS)
    with pytest.raises(Refusal, match="verify --repair"):
        found(index.reader(None))
    index.maintain()
    assert "verify --repair" in caplog.text


def test_stray_rows_are_found_and_dropped():
    prints = add(fingerprint(1))
    FINGERPRINTS.insert([(layout.first_key(Segment.objects.get().pk + 50), bytes(8))])
    assert "stray" in index.check(repair=True)[0]
    assert index.check() == []
    assert_holds(index.reader(None), prints)


def dumped():
    file = io.BytesIO()
    index.dump(file)
    return file.getvalue()


def test_a_dump_brings_back_every_row():
    prints = add(fingerprint(1), fingerprint(2, 2000), fingerprint(3, 0.5))
    data = dumped()
    index.clear()
    assert index.check() != []
    index.load_dump(io.BytesIO(data))
    assert index.check() == []
    assert_holds(index.reader(None), prints)


@pytest.mark.parametrize("kept_bytes", [0, 20, 5000, -1])
def test_a_dump_that_is_cut_short_is_refused_and_changes_nothing(kept_bytes):
    prints = add(fingerprint(1))
    with pytest.raises(Refusal) as refusal:
        index.load_dump(io.BytesIO(dumped()[:kept_bytes]))
    assert refusal.value.code == "bad_backup"
    assert_holds(index.reader(None), prints)


def test_statistics_count_live_recordings():
    doomed, _ = add(fingerprint(1, 10), fingerprint(2, 20))
    Recording.objects.filter(pk=doomed).delete()
    assert index.statistics() == {"recordings": 1, "seconds": 20, "postings": 1600, "segments": 2}
