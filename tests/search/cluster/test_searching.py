import numpy as np
import pytest
from django.core.management import CommandError, call_command

from library import tracks
from library.errors import Refusal
from library.models import Collection
from search import cluster, duplicates, index
from search.cluster import building
from search.cluster.shard_file import ShardFile
from search.engine import passes
from search.engine.parameters import SAMPLE_RATE
from search.engine.query import Query
from search.identify import identify
from search.index.reading import DatabaseIndex
from search.index.rows import Damaged
from search.models import Overlap, Recording, Search
from tests import audio
from tests.search.index.made_up import NO_BUDGET, as_rows


@pytest.fixture
def songs(make_track):
    return [make_track(seed, 12) for seed in range(4)]


@pytest.fixture
def ask(tmp_path):
    def ask(seed, user=None, **options):
        clip = audio.write(tmp_path / "clip.wav", audio.cut(audio.music(seed, 12), 3, 5))
        answer = identify(clip, query="", user=user, **options)
        found = [match["track"]["id"] for match in answer["matches"]]
        return found, answer["reason"], answer["cut_short"]

    return ask


def query_of(seed):
    return Query(audio.with_noise(audio.music(seed, 12, SAMPLE_RATE)[20_000:90_000], snr_db=5))


def test_shards_hold_the_postings_that_the_database_does(workers, songs, monkeypatch):
    monkeypatch.setattr(building, "RUN_ENTRIES", 3000)  # several runs, and several ranges
    monkeypatch.setattr(building, "SAMPLE_EVERY", 64)
    workers.hold(songs[:1], songs[1:])
    hashes = np.unique(
        np.concatenate([file.directory.first_hashes for file in workers.files.values()])
    )
    hashes = np.union1d(np.arange(0, 2**24, 7), hashes[hashes >= 2**24] >> 8 << 8).astype("u4")
    here, there = (each(None).lookup(hashes, NO_BUDGET) for each in (index.reader, cluster.reader))
    assert len(here.asked) > 500 and as_rows(there, hashes) == as_rows(here, hashes)


def test_each_pass_nominates_as_one_process_does(workers, songs):
    workers.hold(songs[:1], songs[1:3], songs[3:])
    query = query_of(2)
    for how in (passes.SPARSE, passes.DENSE, passes.WARPED, passes.SKETCH, passes.CHROMA[0]):
        here, there = (
            how.nominate(query, each(None), np.inf) for each in (index.reader, cluster.reader)
        )
        best = [
            (each.places or [hit.place for hit in each.chroma_hits])[0] for each in (here, there)
        ]
        assert best[0].recording == songs[2].recordings.get().pk
        assert best[1] == pytest.approx(best[0], abs=0.5) and not there.cut_short


def test_no_library_is_too_large_for_the_workers_to_scan(workers, monkeypatch):
    monkeypatch.setattr(DatabaseIndex, "seconds", lambda _: 60_000 * 3600)
    for reader, is_scanned in ((index.reader, False), (cluster.reader, True)):
        planned = passes.plan(passes.AUTO, 5, passes.planned_s(reader(None)))
        assert (passes.SKETCH in planned) == is_scanned


def test_a_moved_or_deleted_track_is_seen_so_at_once(workers, songs, ask, make_user, shared):
    workers.hold(songs[:2], songs[2:])
    user, private = make_user("ann"), Collection.objects.create(name="Private")
    assert ask(1, user) == ([songs[1].pk], None, False)
    tracks.move([songs[1]], private)
    assert ask(1, user) == ([], "unknown", False) and ask(1)[0] == [songs[1].pk]
    reader = cluster.reader(Collection.objects.filter(pk=shared.pk))
    voted_for = {at.recording for at in passes.DENSE.nominate(query_of(1), reader, np.inf).places}
    assert songs[1].recordings.get().pk not in voted_for and reader.seconds() == pytest.approx(36)
    tracks.move([songs[1]], shared)
    assert ask(1, user)[0] == [songs[1].pk]
    tracks.delete([songs[1]])
    assert ask(1) == ([], "unknown", False)


def test_the_site_searches_new_tracks_and_lost_shards_itself(workers, songs, ask, settings):
    settings.MOST_DIRECT_S = 30
    workers.hold(songs[:1], songs[1:3])
    assert ask(3) == ([songs[3].pk], None, False)
    workers.away = {"0.0"}
    assert ask(0) == ([songs[0].pk], None, False) and ask(9) == ([], "unknown", False)
    workers.away = {"0.0", "1.0"}  # That is more than the site takes on.
    assert ask(9) == ([], "incomplete", True) and ask(3) == ([songs[3].pk], None, True)


def test_a_second_copy_answers_at_once(workers, songs, ask):
    workers.hold(songs[:2], songs[2:], copies=2)
    workers.away = {"1.0"}
    assert ask(3) == ([songs[3].pk], None, False)
    assert workers.asked[:3] == ["0.0", "1.0", "1.1"]


@pytest.mark.parametrize("scope", [None, "every_occurrence", "everywhere", "whole"])
def test_a_shard_that_is_away_is_never_no_match(workers, songs, ask, scope):
    workers.hold(songs[:2], songs[2:])
    options = {scope: True} if scope else {}
    assert ask(3, **options)[1:] == ("not_whole" if scope == "whole" else None, False)
    workers.away = {"1.0"}
    assert ask(3, **options) == ([], "incomplete", True)


def test_pages_and_commands_say_incomplete(workers, songs, administrator, client, tmp_path, capsys):
    clip = audio.write(tmp_path / "clip.wav", audio.music(1, 5))
    with pytest.raises(CommandError, match="1 of 1 could not be searched"):
        call_command("identify", clip)
    printed = capsys.readouterr().out
    assert "part of the library could not be searched" in printed and "no match" not in printed
    client.force_login(administrator)
    with clip.open("rb") as file:
        assert client.post("/api/v1/search/", {"audio": file}).json()["reason"] == "incomplete"
    for address in (f"/searches/{Search.objects.get().pk}/", "/searches/"):
        page = client.get(address).text.replace("No match</option>", "")
        assert "Incomplete search" in page and "No match" not in page


def test_duplicates_are_found_in_shards_and_wait_for_one_that_is_away(workers, songs, make_track):
    copy = make_track(9, samples=audio.with_noise(audio.music(1, 12), snr_db=30))
    workers.hold(songs, [copy])
    workers.away = {"0.0"}
    with pytest.raises(Refusal, match="could not be searched"):
        duplicates.compare(copy.recordings.get())
    assert not Recording.objects.get(track=copy).compared
    workers.away = set()
    duplicates.compare(copy.recordings.get())
    assert Overlap.objects.get(track=copy).other == songs[1]


@pytest.mark.parametrize("at", [60, 5000, -100])
def test_a_changed_byte_in_a_file_is_noticed(workers, songs, at):
    workers.hold(songs)
    [(name, file)] = workers.files.items()
    data = bytearray((workers.folder / name).read_bytes())
    data[at] ^= 1
    (workers.folder / name).unlink()
    (workers.folder / name).write_bytes(data)
    for check in (file.check_untouched, lambda: ShardFile(workers.folder / name)):
        with pytest.raises(Damaged):
            check()
