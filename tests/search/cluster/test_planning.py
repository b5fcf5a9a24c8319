"""Cutting and placing, with workers that load a shard in one round."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from search.cluster import cutting, placing
from search.cluster.placing import Report
from search.cluster.plan import READY, Plan
from search.index.catalogue import COLUMNS, Catalogue

HOUR = 3600


class Cluster:
    def __init__(self, workers, most_hours=500, copies=1):
        """A worker's address is its machine's letter and a number."""
        self.plan, self.most_s, self.copies = Plan(), most_hours * HOUR, copies
        self.held = {address: [] for address in workers.split()}
        self.recordings, self.next_block, self.loads = np.empty(0, COLUMNS), 0, 0

    def add(self, count, seconds=HOUR / 10):
        new = np.zeros(count, COLUMNS)
        new["duration_s"], new["blocks"] = seconds, seconds // 16 + 1
        new["first_block"] = self.next_block + np.arange(count) * new["blocks"]
        self.next_block += int(new["blocks"].sum())
        self.recordings = np.append(self.recordings, new)
        return self

    def round(self, is_growing=False):
        reports = {address: Report(address[0], held) for address, held in self.held.items()}
        placing.note_reports(self.plan, reports)
        cutting.cut(self.plan, Catalogue(self.recordings), len(reports), self.most_s, is_growing)
        placing.place(self.plan, reports, self.copies)
        for address, held in self.held.items():
            self.held[address] = [each.name for each in self.plan.shards if address in each.copies]
            self.loads += len(set(self.held[address]) - set(held))

    def settle(self, *, without_a_gap=False):
        for _ in range(12):
            before = self.plan.as_json()
            self.round()
            assert not without_a_gap or self.searchable().all()
            if self.plan.as_json() == before:
                return self
        raise AssertionError("The plan keeps changing.")

    def searchable(self):
        """How many shards have each recording ready."""
        counts, catalogue = np.zeros(len(self.recordings), int), Catalogue(self.recordings)
        for shard in self.plan.shards:
            counts[catalogue.between(shard.first_block, shard.end_block)] += shard.state == READY
        return counts

    def hours(self):
        return [round(shard.hours) for shard in self.plan.current]

    def loads_in_hours(self):
        hours = Counter()
        for shard in self.plan.shards:
            hours.update(dict.fromkeys(shard.copies, shard.hours))
        return sorted(round(hours[address]) for address in self.held)


@pytest.mark.parametrize(
    ("tracks", "workers", "hours"),
    [
        (10_000, "a1 a2", [500, 500]),
        (10_010, "a1 a2", [250, 250, 250, 250]),
        (1000, "a1 a2 a3 a4", [25, 25, 25, 25]),
        (1, "a1 a2", [0]),
        (0, "a1", []),
    ],
)
def test_every_worker_gets_the_same_hours(tracks, workers, hours):
    assert Cluster(workers).add(tracks).settle().hours() == hours


def test_a_new_worker_gets_its_share_and_nothing_goes_unsearched_meanwhile():
    cluster = Cluster("a1 b1").add(9000).settle()
    cluster.held["c1"] = []
    assert cluster.settle(without_a_gap=True).loads_in_hours() == [300, 300, 300]


def test_a_worker_that_comes_and_goes_causes_no_new_cut():
    cluster = Cluster("a1 b1").add(4000).settle()
    names = [shard.name for shard in cluster.plan.shards]
    del cluster.held["b1"]
    assert cluster.settle().loads_in_hours() == [400]
    cluster.held["b2"] = []
    assert cluster.settle(without_a_gap=True).loads_in_hours() == [200, 200]
    assert [shard.name for shard in cluster.plan.shards] == names


def test_new_tracks_do_not_cause_a_large_shard_to_be_built_again():
    cluster = Cluster("a1 b1").add(9000).settle()
    large = cluster.plan.current
    for _ in range(30):
        cluster.add(1).settle()
    assert cluster.hours() == [450, 450, 3] and cluster.plan.current[:2] == large


def test_during_an_import_the_latest_tracks_wait_until_they_are_worth_a_shard():
    cluster = Cluster("a1").add(1000).settle()
    cluster.add(90).round(is_growing=True)
    assert cluster.hours() == [100]
    cluster.add(20).round(is_growing=True)
    assert cluster.hours() == [100, 11]


def test_a_shard_is_replaced_once_much_of_it_is_deleted():
    cluster = Cluster("a1 b1").add(2000).settle()
    cluster.recordings = cluster.recordings[100:]
    assert cluster.settle().hours() == [100, 100]
    cluster.recordings = cluster.recordings[150:]
    assert cluster.settle(without_a_gap=True).hours() == [75, 100]
    cluster.recordings = cluster.recordings[:0]
    assert cluster.settle().plan.shards == []


def test_two_copies_go_to_two_machines_as_soon_as_there_are_two():
    cluster = Cluster("a1 a2", copies=2).add(2000).settle()
    assert [sorted(shard.copies) for shard in cluster.plan.shards] == [["a1", "a2"]] * 2
    cluster.held |= {"b1": [], "b2": []}
    for shard in cluster.settle(without_a_gap=True).plan.shards:
        assert sorted(address[0] for address in shard.copies) == ["a", "b"]


def test_a_worker_that_cannot_load_hands_its_shard_on():
    cluster = Cluster("a1 b1").add(2000)
    cluster.round()
    reports = {"a1": Report("a", cluster.held["a1"]), "b1": Report("b", problem="Disk full")}
    placing.note_reports(cluster.plan, reports)
    placing.place(cluster.plan, reports, 1)
    assert [list(shard.copies) for shard in cluster.plan.shards] == [["a1"], ["a1"]]


CHANGES = st.one_of(
    st.tuples(st.just("add"), st.integers(1, 60), st.sampled_from([1, 200, 5000, 50_000])),
    st.tuples(st.just("delete"), st.integers(0, 60), st.integers(1, 60)),
    st.tuples(st.just("worker"), st.sampled_from("abc"), st.integers(1, 3)),
)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(CHANGES, max_size=12), st.integers(1, 2))
def test_whatever_happens_the_plan_settles_with_each_recording_in_one_shard(changes, copies):
    cluster = Cluster("z1", most_hours=5, copies=copies)
    for kind, one, other in changes:
        if kind == "add":
            cluster.add(one, other)
        elif kind == "delete":
            cluster.recordings = np.delete(cluster.recordings, slice(one, one + other))
        elif cluster.held.pop(f"{one}{other}", None) is None:
            cluster.held[f"{one}{other}"] = []
        cluster.round()
    assert (cluster.settle().searchable() == 1).all()
    catalogue = Catalogue(cluster.recordings)
    for shard in cluster.plan.shards:
        assert list(shard.copies.values()) == [READY] * min(copies, len(cluster.held))
        own = catalogue.durations_s[catalogue.between(shard.first_block, shard.end_block)]
        assert own.sum() <= 5 * HOUR or len(own) == 1
