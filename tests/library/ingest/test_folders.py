"""Folders as they really are: what is left out, what lies beside a track, and files that change."""

import os
import shutil

import pytest

from library import tracks
from library.describing.names import place_in
from library.details import refreshing
from library.errors import Refusal
from library.ingest import registering, watching
from library.ingest.ignoring import Rules
from library.ingest.walking import walk
from library.models import Album, Track
from search import index, tasks
from search.identify import identify
from search.indexing import index_track
from search.models import Recording
from tests.library.shelves import colour_of, ingest, picture, song

pytestmark = pytest.mark.usefixtures("one_process")


def touch(top, *names):
    for name in names:
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_bytes(b"ID3\3")


def walked(top, *patterns):
    found = walk(top, pytest.fail, lambda *_: None, Rules(patterns))
    return {str(each.path.relative_to(top)) for each in found}


def by_title():
    return {track.title: track for track in Track.objects.all()}


def test_bins_and_snapshots_are_left_out_in_any_case_but_albums_like_them_are_not(tmp_path):
    bins = "@Recycle @Recently-Snapshot/day #snapshot/day $Recycle.Bin #recycle @eaDir .zfs "
    bins += ".snapshots .Trash-1000 ~snapshot @GMT-2026.01.02-03.04.05 .@__thumb __MACOSX"
    for name in bins.split():
        touch(tmp_path, *(f"{case(name)}/a.mp3" for case in (str, str.lower, str.upper)))
    touch(tmp_path, "C/RECYCLER/S-1-5-21/a.mp3", "._01 A.mp3", ".01 A.mp3.Xa3dQ1", ".git/a.mp3")
    albums = [".5 Grey Pages", "lost+found", "...And More", "Recycler", "Snapshot", "Trash", "#1"]
    kept = {*(f"Band/{name}/01.mp3" for name in [*albums, ".hack SIGN"]), ".38 Special - Song.mp3"}
    touch(tmp_path, *kept)
    assert walked(tmp_path) == kept


def test_patterns_leave_out_and_take_in(tmp_path, settings):
    settings.IGNORE = ["podcasts/", "#old"]
    touch(tmp_path, "a/Podcasts/1.mp3", "#Old/2.mp3", "a/3.WAV", "live/4.mp3")
    touch(tmp_path, "a/live/5.mp3", ".demos/6.mp3")
    assert walked(tmp_path, "*.wav", "/Live", "!.demos") == {"a/live/5.mp3", ".demos/6.mp3"}
    with pytest.raises(Refusal, match="not valid"):
        Rules(["!"])


def test_a_folder_with_audio_that_is_passed_over_is_named(tmp_path, shared, settings):
    touch(tmp_path, ".demos/deep/a.mp3", "@Recycle/b.mp3", "Stems/c.mp3", ".git/config")
    *named, summary = ingest(tmp_path, "--ignore", "stems")
    assert [line.rpartition("/")[2] for line in named] == [".demos", "@Recycle", "Stems"]
    assert summary == "Found no audio or video."

    settings.WATCH_ROOTS = [tmp_path]
    folder = shared.watched_folders.create(path=str(tmp_path))
    watching.scan(folder)
    assert ".demos" in folder.problem and "Recycle" not in folder.problem


@pytest.mark.parametrize(
    ("stem", "place"),
    {
        "03": (None, 3),
        "03. Title": (None, 3),
        "2-03 Title": (2, 3),
        "Track 3": (None, 3),
        "Ann Alder - 03 - Title": (None, 3),
        "ann-03-title": (None, 3),
        "gd1977-05-08d2t03": (2, 3),
        "gd77-05-08t03": (None, 3),
        "1977-05-08": None,
        "05-08-77 Barton Hall": None,
        "2Pac": None,
        "advert-3": None,
    }.items(),
)
def test_numbers_in_a_name(stem, place):
    found = place_in(stem)
    assert (found and (found.disc.number, found.track)) == place


def test_an_untagged_show_is_an_album_and_a_heap_of_songs_is_not(tmp_path):
    names = ["Set 1/2 Zebra", "Set 1/10 Apple", "Set 2/1 Mango"]
    for seed, name in enumerate(names):
        song(tmp_path / f"1977-05-08 Barton Hall/{name}.flac", seed)
    for seed, name in enumerate(["99 Balloons", "Apple", "Mango"], 3):
        song(tmp_path / f"Heap/{name}.flac", seed)
    picture(tmp_path / "1977-05-08 Barton Hall/Folder.JPG", "red")
    ingest(tmp_path)
    album = Album.objects.get()
    assert (album.title, album.date) == ("1977-05-08 Barton Hall", "1977-05-08")
    places = [(track.disc_name, track.track_number) for track in album.tracks_in_order()]
    assert places == [("Set 1", 2), ("Set 1", 10), ("Set 2", 1)]
    assert colour_of(album.cover_track) == "red"


@pytest.mark.parametrize(
    ("red", "others"),
    [
        ("folder.jpg", ["back.jpg", "a.jpg"]),
        ("Cover.PNG", ["folder.jpg"]),
        ("Roads - Front.webp", ["Roads - Back Cover.jpg"]),
        ("Scans/front.jpg", ["Scans/cd.jpg"]),
        ("01.jpg", ["cover.jpg"]),
        ("anything.jpg", []),
        (None, ["a.jpg", "b.jpg"]),
    ],
)
def test_the_cover_beside_the_tracks(tmp_path, red, others):
    song(tmp_path / "01.flac", 1)
    for name in filter(None, [red, *others]):
        picture(tmp_path / name, "red" if name == red else "blue")
    ingest(tmp_path)
    assert colour_of(Track.objects.get()) == (red and "red")


def test_a_cover_that_comes_later_needs_no_new_indexing(tmp_path, shared, settings):
    song(tmp_path / "01.flac", 1, album="Roads")
    (tmp_path / "cover.jpg").write_text("damaged")
    ingest(tmp_path)
    recording = Recording.objects.get()
    picture(tmp_path / "folder.jpg", "red")
    assert ingest(tmp_path) == ["1 unchanged."]
    assert colour_of(Album.objects.get().cover_track) == "red"

    settings.WATCH_ROOTS = [tmp_path]
    shared.watched_folders.create(path=str(tmp_path))
    picture(tmp_path / "cover.jpg", "blue")
    tasks.sweep()
    assert (colour_of(Track.objects.get()), Recording.objects.get()) == ("blue", recording)
    assert refreshing.note_changes(Track.objects.all(), [tmp_path / "01.flac"]) == []


def test_a_watched_cover_cannot_lead_out_of_the_roots(tmp_path, shared, settings):
    settings.WATCH_ROOTS = [tmp_path / "root"]
    path = song(tmp_path / "root/01.flac", 1)
    picture(tmp_path / "private.jpg", "red")
    (tmp_path / "root/cover.jpg").symlink_to(tmp_path / "private.jpg")
    os.mkfifo(tmp_path / "root/folder.jpg")
    index_track(registering.register(path, shared, watched=True)[1].pk)
    assert (Track.objects.get().status, colour_of(Track.objects.get())) == ("ready", None)


@pytest.mark.parametrize("suffix", [".flac", ".mp3"])
def test_a_file_that_was_retagged_and_renamed_stays_one_track(tmp_path, suffix):
    old = song(tmp_path / f"track01{suffix}", 1, title="Old")
    ingest(tmp_path)
    track = Track.objects.get()
    tracks.update(track, artist="Edited", labels=["kept"])
    old.unlink()
    new = song(tmp_path / f"Roads/01 New{suffix}", 1, title="New", artist="Tagged", album="Roads")
    assert ingest(tmp_path)[-1] == "1 moved."
    after = Track.objects.get()
    assert (after.pk, after.title, after.artist, after.location) == (track.pk, "New", "Edited", new)
    assert (after.labels.get().name, after.in_album.title, after.missing) == (
        "kept",
        "Roads",
        False,
    )
    assert ingest(tmp_path) == ["1 unchanged."]


@pytest.mark.parametrize("watched", [False, True])
def test_edits_follow_the_sound_when_a_tagger_swaps_two_names(tmp_path, shared, settings, watched):
    for seed in (1, 2):
        song(tmp_path / f"{seed}.flac", seed, title="Old")
    ingest(tmp_path)
    for track in Track.objects.all():
        tracks.update(track, reference=track.filename)
    for seed in (1, 2):
        song(tmp_path / f"{3 - seed}.flac", seed, title=f"Song {seed}")
    if watched:  # Both changes are known before either is indexed.
        settings.WATCH_ROOTS, settings.WATCH_SETTLE_S = [tmp_path], 0
        watching.scan(shared.watched_folders.create(path=str(tmp_path)))
        for _ in range(2):
            tasks.index_next()
    else:
        ingest(tmp_path)
    assert set(
        Track.objects.values_list("reference", "title", "filename", "status", "missing")
    ) == {
        ("1.flac", "Song 1", "2.flac", "ready", False),
        ("2.flac", "Song 2", "1.flac", "ready", False),
    }
    assert index.check() == []


def test_another_sound_or_a_second_copy_takes_no_track_over(tmp_path):
    song(tmp_path / "stays.flac", 1)
    gone = song(tmp_path / "gone.flac", 2)
    ingest(tmp_path)
    gone.unlink()
    song(tmp_path / "copy.flac", 1, title="copy")
    song(tmp_path / "other.flac", 3)
    *_, named, summary = ingest(tmp_path)
    assert summary == "2 added, 1 unchanged, 1 missing." and named.endswith("gone.flac")
    assert [title for title, track in by_title().items() if track.missing] == ["gone"]


def test_a_playable_copy_is_named_before_a_missing_one(tmp_path):
    clip = song(tmp_path / "clip.flac", 1, 6)
    for name in ("a", "b"):
        song(tmp_path / f"music/{name}/song.flac", 1, 6, title=name)
    ingest(tmp_path / "music")
    for gone, kept in ["ab", "ba"]:
        shutil.move(tmp_path / "music" / gone, tmp_path / "away")
        assert ingest(tmp_path / "music")[-1].endswith("1 missing.")
        matches = identify(clip, query="", user=None)["matches"]
        assert [match["track"]["title"] for match in matches] == [kept, gone]
        shutil.move(tmp_path / "away", tmp_path / "music" / gone)
