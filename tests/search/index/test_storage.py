"""What the tables cost to read and to keep."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from django.db import connection, transaction

from library.models import Track
from search import index
from search.index import chroma_cache, layout, looking_up, tables
from search.index.tables import FINGERPRINTS, TABLES, Table, on_postgresql, query
from search.models import Segment
from tests.search.index.made_up import ALL_HASHES, add, assert_holds, chroma_of, fingerprint

pytestmark = pytest.mark.django_db
committing = pytest.mark.django_db(transaction=True)


@committing
def test_look_ups_read_nothing_but_a_covering_index():
    add(*(fingerprint(seed, 1200) for seed in range(3)))
    index.maintain()
    keys = FINGERPRINTS.key_list(layout.first_key(Segment.objects.get().pk) + np.arange(0, 2000, 7))
    if on_postgresql():
        plan = str(query(f"EXPLAIN ANALYZE {FINGERPRINTS.joined_sql()}", keys))
        assert "Index Only Scan using search_fingerprint_pkey" in plan
        assert "Heap Fetches: 0" in plan
    else:
        plan = str(query(f"EXPLAIN QUERY PLAN {FINGERPRINTS.joined_sql()}", keys))
        assert "SEARCH search_fingerprint USING INTEGER PRIMARY KEY (rowid=?)" in plan


@committing
@pytest.mark.skipif(on_postgresql(), reason="PostgreSQL reuses space in place")
def test_sqlite_stays_small_and_gives_space_back():
    def size_bytes():
        return query("PRAGMA page_count")[0][0] * query("PRAGMA page_size")[0][0]

    index.maintain()
    empty_bytes = size_bytes()
    add(*(fingerprint(seed, 240) for seed in range(15)))
    index.maintain()
    assert (size_bytes() - empty_bytes) / 3600 < 800
    Track.objects.all().delete()
    index.maintain()
    assert size_bytes() - empty_bytes < 50_000


def test_the_budget_bounds_the_bytes_read(monkeypatch):
    common = fingerprint(1, 3000)
    common.hashes[:] = ALL_HASHES[100]
    [rare_id] = add(fingerprint(2, 5))
    add(common)
    index.maintain()
    rows_read = []
    joined = Table.joined
    monkeypatch.setattr(looking_up, "READ_SPARE_POSTINGS", 1000)
    monkeypatch.setattr(
        Table, "joined", lambda table, keys: rows_read.extend(keys) or joined(table, keys)
    )
    postings = index.reader(None).lookup(ALL_HASHES, 1000)
    assert set(postings.recordings) == {rare_id}
    assert len(rows_read) < 10


@committing
@pytest.mark.skipif(on_postgresql(), reason="It is SQLite's fault")
def test_look_ups_work_where_group_concat_stops_at_a_zero_byte(monkeypatch):
    class UpToSqlite336:
        joined = b""

        def step(self, blob, separator):
            self.joined += blob

        def finalize(self):
            return self.joined.partition(b"\0")[0]

    def with_old_concat(database):
        database.create_aggregate("group_concat", 2, UpToSqlite336)
        return database

    prints = add(fingerprint(1), fingerprint(2))
    with closing(connection.copy()) as old_sqlite:
        old_sqlite.ensure_connection()
        with_old_concat(old_sqlite.connection)
        probing = SimpleNamespace(connect=lambda name: with_old_concat(sqlite3.connect(name)))
        monkeypatch.setattr(tables, "sqlite3", probing)
        monkeypatch.setattr(tables, "connection", old_sqlite)
        monkeypatch.setattr(tables, "joins_blobs", tables.joins_blobs.__wrapped__)
        assert_holds(index.reader(None), prints)
    monkeypatch.undo()


def test_a_store_that_is_rolled_back_leaves_nothing_even_in_the_caches():
    with transaction.atomic():
        undone = add(fingerprint(1))
        assert_holds(index.reader(None), undone)
        transaction.set_rollback(True)
    assert [list(table.scan()) for table in TABLES] == [[]] * 4
    kept = add(fingerprint(2))
    assert_holds(index.reader(None), kept)


def test_the_latest_frame_of_the_longest_recording_comes_back():
    short = fingerprint(1, 1)
    last_frame = np.full_like(short.frames, 2**22 - 1)
    prints = add(replace(short, frames=last_frame), short)
    assert_holds(index.reader(None), prints)


def test_chroma_is_mapped_from_a_file_that_mends_itself():
    prints = add(fingerprint(1), fingerprint(2))
    bits = chroma_of(index.reader(None))
    assert not next(index.reader(None).chroma()).bits.flags.owndata
    end = 4 * (1 + len(prints[min(prints)].chroma))
    for path in chroma_cache.paths():
        whole = path.read_bytes()
        for damaged in (b"", whole[: end - 1], whole[: end + 400], bytes(len(whole))):
            path.write_bytes(damaged)
            assert chroma_of(index.reader(None)) == bits


def test_a_chroma_file_that_another_process_made_anew_is_mapped_anew():
    add(fingerprint(1))
    bits = chroma_of(index.reader(None))
    for path in chroma_cache.paths():
        blank = bytes(path.stat().st_size)
        path.write_bytes(blank)  # as the old map now shows it
        path.unlink()
        path.write_bytes(blank)
    assert chroma_of(index.reader(None)) == bits


def test_the_chroma_file_sheds_deleted_tracks(monkeypatch):
    monkeypatch.setattr(chroma_cache, "SPARE_BYTES", 50_000)
    before, doomed, after = (add(fingerprint(1, seconds)) for seconds in (10, 4000, 10))
    chroma_of(index.reader(None))
    Track.objects.filter(recording__in=doomed).delete()
    assert_holds(index.reader(None), before | after)
    assert all(path.stat().st_blocks * 512 < 50_000 for path in chroma_cache.paths())
    assert sum(len(block.bits) for block in index.reader(None).chroma()) < 1000


def test_a_scan_need_not_wait_for_the_whole_cache(monkeypatch):
    monkeypatch.setattr(chroma_cache, "BATCH_WORDS", 100)
    prints = add(*map(fingerprint, range(3)))
    chroma_cache.drop()
    assert next(index.reader(None).chroma()).recordings.tolist() == [min(prints)]
    size_bytes = chroma_cache.paths()[0].stat().st_size
    index.prepare()
    assert chroma_cache.paths()[0].stat().st_size > 3 * size_bytes
    assert_holds(index.reader(None), prints)
