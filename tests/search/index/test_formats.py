"""Recordings stored in a format 0, whose hashes and sketches owe nothing to the present ones."""

import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from django.core.management import call_command

from library.errors import Refusal
from library.models import Collection, Track
from search import index, tasks
from search.engine.fingerprint import fingerprint
from search.engine.fingerprint.pairs import stored_pairs
from search.engine.parameters import FIRST_TRIPLE, SAMPLE_RATE
from search.index import catalogue, chroma_cache, layout, merging, segments, upkeep, writing
from search.index.formats import bridging, rebuilding
from search.index.tables import CHROMA, PEAKS, on_postgresql
from search.models import Recording, Segment
from tests import audio
from tests.search.index import made_up
from tests.search.index.made_up import add, all_peaks, chroma_of, expected, found

pytestmark = pytest.mark.django_db
SECONDS = 10


def real(seed):
    return fingerprint([audio.music(seed, SECONDS, SAMPLE_RATE)])


def scrambled(prints):
    return replace(prints, hashes=prints.hashes * 40503 % FIRST_TRIPLE, sketch=~prints.sketch)


def pairs_only(prints):
    """As if the present format had added hashes to these."""
    is_pair = prints.hashes < FIRST_TRIPLE
    return replace(prints, hashes=prints.hashes[is_pair], frames=prints.frames[is_pair])


@pytest.fixture
def add_old(monkeypatch):
    """Stores tracks as format 0 did. Returns the fingerprints that they should now have."""
    monkeypatch.setattr(rebuilding, "STEP_S", SECONDS)
    monkeypatch.setattr(rebuilding, "SAME_PEAKS_SINCE", 0)

    def store(seeds, as_stored=scrambled, then=index.maintain, **options):
        prints = [real(seed) for seed in seeds]
        with monkeypatch.context() as earlier_release:
            for module in (writing, segments, merging, upkeep):
                earlier_release.setattr(module, "FORMAT_VERSION", 0)
            ids = add(*map(as_stored, prints), **options)
            then()
        return dict(zip(ids, prints, strict=True))

    return store


def hashes_of(prints):
    stored = [each.hashes for one in prints.values() for each in (one, scrambled(one))]
    return np.unique(made_up.as_asked(np.concatenate(stored)))


def assert_holds(reader, prints):
    """Exactly what indexing their audio anew would give, and nothing of the old format."""
    assert found(reader, hashes_of(prints)) == expected(prints, hashes_of(prints))
    assert chroma_of(reader) == {
        pk: [each.chroma.tolist(), each.sketch.tolist()] for pk, each in prints.items()
    }
    for pk, each in prints.items():
        assert all_peaks(reader, pk).tolist() == each.peaks.tolist()


def assert_is_rebuilt(prints):
    index.maintain()
    chroma_cache.drop()
    assert (index.backlog().tracks, index.check()) == (0, [])
    assert not Segment.objects.exclude(format_version=writing.FORMAT_VERSION, state="live")
    assert_holds(index.reader(None), prints)


def test_the_answers_are_the_same_before_during_and_after_a_rebuild(add_old):
    prints = add_old(range(4))
    first_reader, at_first = index.reader(None), dict(prints)
    assert_holds(first_reader, prints)
    for step, _ in enumerate(index.rebuild(), 1):
        assert index.backlog().tracks == 4 - step
        prints |= add(real(10 + step))
        index.maintain()
        assert_holds(index.reader(None), prints)
        assert_holds(first_reader, at_first)
        assert index.check() == []
    assert_is_rebuilt(prints)


def test_another_format_is_never_compared(add_old):
    prints = add_old([1])
    [only] = prints.values()
    assert found(index.reader(None), np.setdiff1d(scrambled(only).hashes, only.hashes)) == []


def test_hidden_tracks_stay_hidden(add_old):
    ours = add_old([1], collection_name="Ours")
    theirs = add_old([2], collection_name="Theirs")
    reader = index.reader(Collection.objects.filter(name="Ours"))
    assert found(reader, hashes_of(ours | theirs)) == expected(ours, hashes_of(ours))


def test_a_large_library_is_searched_by_the_old_hashes_that_are_kept(add_old, monkeypatch):
    monkeypatch.setattr(bridging, "MOST_DERIVED_S", SECONDS)
    prints = add_old(range(3), pairs_only)
    first, second, _ = prints
    steps = index.rebuild()
    for old in ([first, second], [second]):
        served = prints | {pk: pairs_only(prints[pk]) for pk in old}
        assert found(index.reader(None), hashes_of(prints)) == expected(served, hashes_of(prints))
        assert index.backlog().tracks == len(old) + 1, "the search had no need to wait"
        next(steps)


def test_a_search_takes_the_rebuild_as_far_as_it_must(add_old, monkeypatch):
    monkeypatch.setattr(bridging, "MOST_DERIVED_S", SECONDS)
    prints = add_old(range(3))
    assert_holds(index.reader(None), prints)
    assert index.backlog().tracks == 1


def test_a_merge_that_the_upgrade_cut_off_is_given_up(add_old):
    prints = add_old(range(3), then=lambda: merging.plan(merging.outgrown))
    index.maintain()
    assert Segment.objects.filter(state="building", format_version=0).exists()
    assert_holds(index.reader(None), prints)
    list(index.rebuild())
    assert_is_rebuilt(prints)


def test_deleted_tracks_leave_no_rows_behind(add_old):
    prints = add_old(range(4))
    first, second, third, last = prints
    Recording.objects.filter(pk__in=[first, third]).delete()
    steps = index.rebuild()
    next(steps)
    Recording.objects.filter(pk=last).delete()
    list(steps)
    assert_is_rebuilt({second: prints[second]})
    assert (len(list(PEAKS.scan())), len(list(CHROMA.scan()))) == (layout.BLOCK_PEAK_ROWS, 1)


def test_a_step_that_another_machine_has_taken_changes_nothing(add_old):
    prints = add_old(range(2))
    as_first_seen = Segment.objects.get()
    next(index.rebuild())
    rebuilding._step(as_first_seen)
    list(index.rebuild())
    assert_is_rebuilt(prints)


def test_damaged_rows_stop_no_other_track(add_old):
    prints = add_old(range(2))
    damaged, sound = Recording.objects.order_by("pk")
    for table in (PEAKS, CHROMA):
        table.delete(0, 1)
        table.insert([(0, b"rot")])
    list(index.rebuild())
    assert [f"Track {damaged.track_id} " in line for line in index.check(repair=True)] == [True]
    assert_is_rebuilt({sound.pk: prints[sound.pk]})


@pytest.mark.skipif(on_postgresql(), reason="Its disk cannot be seen")
def test_a_disk_that_is_too_small_is_reported_before_anything_is_written(add_old, monkeypatch):
    prints = add_old(range(3))
    postings = sum(len(each.hashes) for each in prints.values())
    assert index.needed_bytes() == pytest.approx(4 * postings, rel=0.2)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=0))
    monkeypatch.setitem(rebuilding.POSTING_BYTES, "sqlite", 10**6)  # more than its free pages
    with pytest.raises(Refusal, match=r"needs about [\d,.]+ MB"):
        call_command("rebuild")
    assert index.backlog().tracks == 3
    assert_holds(index.reader(None), prints)
    monkeypatch.setattr(bridging, "MOST_DERIVED_S", SECONDS)
    assert index.reader(None).lookup(hashes_of(prints), made_up.NO_BUDGET).cut_short


def test_the_sweep_rebuilds_and_leaves_the_tracks_ready(add_old, caplog):
    prints = add_old(range(2))
    tasks.sweep()
    assert "rebuilt for 2 of 2 tracks" in caplog.text
    assert set(Track.objects.values_list("status", flat=True)) == {"ready"}
    assert_is_rebuilt(prints)


def test_new_peaks_are_taken_from_the_files_that_are_at_hand(make_track):
    at_hand, lost = make_track(1, 5), make_track(2, 5)
    lost.file.storage.delete(lost.file.name)
    ids = dict(Recording.objects.values_list("track", "pk"))
    Recording.objects.update(format_version=0)
    Segment.objects.update(format_version=0)
    call_command("rebuild")
    assert Recording.objects.get(track=at_hand).pk != ids[at_hand.pk]
    hashes = np.unique(stored_pairs(all_peaks(index.reader(None), ids[lost.pk]))[0])
    assert ids[lost.pk] in index.reader(None).lookup(hashes, made_up.NO_BUDGET).recordings


def test_the_sketches_that_an_earlier_format_cached_are_not_used(add_old, monkeypatch):
    prints = add_old([1])
    with monkeypatch.context() as earlier_release:
        for module in (catalogue, chroma_cache):
            earlier_release.setattr(module, "FORMAT_VERSION", 0)
        assert chroma_of(index.reader(None))[min(prints)][1] == (~real(1).sketch).tolist()
    catalogue._load.cache_clear()
    catalogue._visible_after.cache_clear()
    assert_holds(index.reader(None), prints)
