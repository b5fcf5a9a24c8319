"""Tracks without audio, from the export to the day that their file arrives."""

import time

import pytest
from django.core.files import File
from django.core.management import call_command
from django.urls import reverse

from audiofp_site.upkeep.backup import back_up
from audiofp_site.upkeep.restore import restore
from library import tracks
from library.accounts import people
from library.errors import Refusal
from library.ingest import registering, watching
from library.models import Collection, Track
from search import duplicates, index
from search.duplicates.groups import find_groups
from search.exchange import importing as exchange_importing
from search.identify import identify
from search.index.tables import FINGERPRINTS, KEY_END, PEAKS
from search.indexing import folders, index_track
from search.models import Exchange, Webhook
from tests import audio
from tests.api import bare_track, clip_of, stored_files
from tests.search.exchange import files


@pytest.fixture
def theirs(db):
    return Collection.objects.create(name="Theirs")


@pytest.fixture
def original(make_track, theirs):
    return make_track(1, collection=theirs, title="Roads", artist="Choir", genre="Folk")


@pytest.fixture
def data(original, theirs):
    return files.exported(theirs.tracks.all())


@pytest.fixture
def copy(data, shared):
    assert files.imported(data, shared) == {"added": 1}
    return shared.tracks.get()


def matches(collection, clip=None, **options):
    clip = clip or clip_of(1)
    return identify(clip, query="", user=None, collections=[collection.pk], **options)["matches"]


def again(theirs):
    time.sleep(0.002)  # A file's date has milliseconds.
    return files.exported(theirs.tracks.all())


def test_an_imported_track_matches_just_as_the_original(copy, original, shared, theirs):
    for options in ({}, {"method": "chroma"}, {"every_occurrence": True}):
        [ours], [first] = (matches(each, **options) for each in (shared, theirs))
        assert ours["track"] == first["track"] | {"id": copy.pk, "has_audio": False}
        assert ours | {"track": None} == first | {"track": None}
    assert (copy.missing, copy.size_bytes, copy.edited_fields()) == (False, 0, set())
    list(duplicates.compare_steps())
    [group] = find_groups(Track.objects.all())
    assert group.is_whole and list(group.members) == [original.pk, copy.pk]
    both = identify(clip_of(1), query="", user=None)["matches"]
    assert [match["track"]["has_audio"] for match in both] == [True, False]


def test_the_file_is_small_and_tells_nothing_private(theirs, shared, tmp_path, make_user):
    path = audio.write(tmp_path / "hush-folder/song.flac", audio.music(1, 20))
    for collection in (theirs, shared):
        track = registering.register(path, collection)[1]
        index_track(track.pk)
    bare_track(theirs, "Not indexed")
    Track.objects.update(added_by=make_user("hush-user"), album="")
    tracks.add_labels(Track.objects.all(), ["hush-label"])
    data = files.exported(Track.objects.all())
    assert len(data) < 300 * 20 and b"hush" not in data and b"Theirs" not in data
    [(said, _)] = files.taken_apart(data)
    assert set(said) == {"id", "sha256", "filename", "tags"}


def test_a_newer_export_updates_all_but_the_edits(copy, original, data, shared, theirs):
    recording = copy.recordings.get()
    assert files.imported(data, shared) == {"unchanged": 1}
    tracks.update(copy, title="My name", genre="")
    tracks.update(original, title="Roads II", artist="", album="Live", genre="Rock", year=1977)
    Track.objects.filter(pk=original.pk).update(sha256="e" * 64)  # Its file was retagged.
    assert files.imported(again(theirs), shared) == {"updated": 1}
    assert files.imported(data, shared) == {"unchanged": 1}
    copy = shared.tracks.get()
    assert (copy.title, copy.genre, copy.artist, copy.year) == ("My name", "", "", 1977)
    assert (copy.in_album.title, copy.sha256) == ("Live", "e" * 64)
    assert copy.recordings.get() == recording


def test_a_newer_export_brings_a_changed_sound(theirs, shared, tmp_path):
    for seed, outcome in ((2, "added"), (1, "updated")):
        path = audio.write(tmp_path / "advert.wav", audio.music(seed, 20))
        index_track(registering.register(path, theirs)[1].pk)
        assert files.imported(again(theirs), shared) == {outcome: 1}
    assert matches(shared) and not matches(shared, clip_of(2))


def test_a_track_that_has_its_file_is_not_in_the_way_of_a_changed_sound(theirs, shared, tmp_path):
    path = tmp_path / "advert.wav"

    def publish(seed, tag=b""):
        path.write_bytes(audio.write(path, audio.music(seed, 20)).read_bytes() + tag)
        index_track(registering.register(path, theirs)[1].pk)
        return files.imported(again(theirs), shared)

    assert publish(2) == {"added": 1}
    with path.open("rb") as file:
        index_track(tracks.add_upload(File(file), shared, None)[0].pk)
    assert publish(2, b"TAG".ljust(128)) == {"with_audio": 1}
    assert publish(1) == {"added": 1}
    assert publish(1, b"TAG".ljust(128)) == {"updated": 1}
    assert matches(shared) and matches(shared, clip_of(2))


def test_webhooks_hear_of_imported_tracks(data, shared, administrator):
    webhook = Webhook.objects.create(
        collection=shared, owner=administrator, url="https://a.invalid"
    )
    for _ in range(2):
        files.imported(data, shared)
    assert webhook.deliveries.get().type == "track.ready"
    tracks.reindex(shared.tracks.all())
    index_track(shared.tracks.get().pk)
    assert webhook.deliveries.count() == 2


def test_the_upload_page_says_that_the_file_has_joined(copy, original, client, administrator):
    client.force_login(administrator)
    for words in ("has joined its imported fingerprints", "is already there"):
        with original.open() as file:
            form = {"files": file, "collection": copy.collection_id}
            assert words in client.post(reverse("upload"), form).text
        index_track(copy.pk)


def test_an_import_changes_only_what_its_sender_may(original, data, shared, theirs, make_user):
    ann, bob = make_user("ann"), make_user("bob")
    assert files.imported(data, theirs) == {"with_audio": 1}
    assert files.imported(data, shared, ann) == {"added": 1}
    tracks.update(original, title="Defaced")
    assert files.imported(again(theirs), shared, bob) == {"not_yours": 1}
    assert shared.tracks.get().title == "Roads"
    tracks.move(shared.tracks.all(), people.create_collection("Ann's", ann))
    assert files.imported(data, shared, ann) == {"unchanged": 1}
    assert files.imported(data, shared, bob) == {"added": 1}
    with pytest.raises(Refusal, match="no longer"):
        files.imported(data, theirs, bob)


def test_a_stopped_import_is_taken_up_by_the_next(shared, monkeypatch):
    data = files.VERSION_1.read_bytes()
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(exchange_importing, "BATCH_TRACKS", 1)
        patch.setattr(files, "ignore", lambda share: 1 / (not Track.objects.exists()))
        files.imported(data, shared)
    assert files.imported(data, shared) == {"added": 1, "unchanged": 1}
    assert index.check() == []


@pytest.mark.parametrize("way", ["upload", "ingest", "retagged", "watched"])
def test_the_real_file_joins_its_track(way, copy, data, shared, tmp_path, settings):
    chapters = [{"number": 1, "title": "From a sheet", "artist": "", "start": 0.0}]
    Track.objects.filter(pk=copy.pk).update(chapters=chapters)
    tracks.update(copy, labels=["kept"], composer="Me")
    path = audio.write(tmp_path / "music/other name.wav", audio.music(1, 20))
    if way == "upload":
        with path.open("rb") as file:
            assert tracks.add_upload(File(file), shared, None) == (copy, False)
    elif way == "watched":
        settings.WATCH_ROOTS, settings.WATCH_SETTLE_S = [tmp_path], 0
        watching.scan(shared.watched_folders.create(path=str(path.parent)))
    else:
        path.write_bytes(path.read_bytes() + b"TAG".ljust(128, b"\0") * (way == "retagged"))
        assert folders._add(path, shared) == registering.Outcome.JOINED
    assert matches(shared)
    index_track(copy.pk)
    track = shared.tracks.get(pk=copy.pk, status="ready", has_audio=True)
    assert (track.title, track.artist, track.composer) == ("Roads", "Choir", "Me")
    assert track.chapters == chapters and track.labels.get().name == "kept"
    assert track.playable_type and track.waveform and track.size_bytes == path.stat().st_size
    with track.open() as file:
        assert file.read() == path.read_bytes()
    assert files.imported(data, shared) == {"with_audio": 1}
    call_command("verify")


def test_a_watched_folder_takes_the_file_of_a_deleted_import(copy, shared, tmp_path, settings):
    settings.WATCH_ROOTS, settings.WATCH_SETTLE_S = [tmp_path], 0
    folder = shared.watched_folders.create(path=str(tmp_path))
    watching.scan(folder)
    assert not shared.tracks.get().missing and not folder.problem
    tracks.delete([copy])
    audio.write(tmp_path / "song.wav", audio.music(1, 20))
    watching.scan(folder)
    assert shared.tracks.get().has_audio


def test_indexing_again_and_repairs_go_by_the_stored_peaks(copy, data, shared, capsys):
    before = matches(shared)
    tracks.reindex([copy])
    assert index_track(copy.pk) and matches(shared) == before
    FINGERPRINTS.delete(0, KEY_END)
    call_command("verify", "--repair")
    call_command("verify")
    assert matches(shared) == before and shared.tracks.get().status == "ready"

    PEAKS.delete(0, KEY_END)
    with pytest.raises(Refusal):
        call_command("verify", "--repair")
    assert "Import them again" in capsys.readouterr().out
    assert shared.tracks.get().error_code == "fingerprints_lost"
    with pytest.raises(Refusal, match="no indexed track"):
        files.exported(shared.tracks.all())
    assert files.imported(data, shared) == {"updated": 1}
    call_command("verify")
    assert matches(shared) == before


@pytest.mark.django_db(transaction=True)
def test_a_backup_holds_it_whole_and_later_exports_still_name_it(
    copy, data, shared, theirs, tmp_path, media_root, make_user
):
    make_user("ann").exchanges.create(kind="export", status="done", file="exchanges/passing")
    assert back_up(tmp_path / "backup.zip")["missing_files"] == []
    tracks.delete(Track.objects.all())
    restore(tmp_path / "backup.zip", replace=True)
    call_command("verify")
    assert not Exchange.objects.exists()
    assert matches(shared)[0]["track"]["has_audio"] is False and len(stored_files(media_root)) == 1
    assert files.taken_apart(again(theirs)) == files.taken_apart(data)
