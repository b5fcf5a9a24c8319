"""An uploaded folder gives what `ingest` gives for it."""

import base64
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone

from library import tracks
from library.details import refreshing
from library.models import Album, Collection, Role, Sidecar, Track
from library.uploads import folders
from tests.api import api_as, refusal
from tests.library.shelves import colour_of, ingest, picture, song


def sheet(file):
    return (
        f'TITLE "Image"\nFILE "{file}" WAVE\nTRACK 01 AUDIO\nTITLE "First"\nINDEX 01 00:00:00\n'
        'TRACK 02 AUDIO\nTITLE "Second"\nINDEX 01 00:01:00\n'
    )


@pytest.fixture
def music(tmp_path):
    top = tmp_path / "Music"
    names = [
        *("1977-05-08 Barton Hall/01 Minglewood", "1977-05-08 Barton Hall/02 Loser"),
        *("Roads/CD1/01", "Roads/CD1/02", "Roads/CD2/01", "Roads/CD2/02"),
        *("Ann/Greatest Hits/01 One", "Ann/Greatest Hits/02 Two"),
        *("Bo/Greatest Hits/01 Uno", "Bo/Greatest Hits/02 Dos"),
        *("Image/Disc 1/image", ".hidden/01", "Roads/@eaDir/01", "Roads/._01"),
    ]
    for seed, name in enumerate(names):
        song(top / f"{name}.flac", seed)
    song(top / "Bo/nameless.flac", 50).rename(top / "Bo/nameless")
    picture(top / "Roads/Artwork/front.png", "red")
    picture(top / "Ann/Greatest Hits/cover.jpg", "blue")
    (top / "Image/Image.cue").write_text(sheet("Disc 1/image.flac"))
    (top / "Image/Stray.cue").write_text(sheet("gone.wav"))
    (top / "Roads/notes.txt").write_text("Words.")
    return top


def send(api, files, above, after_each=lambda: None, **fields):
    offered = [
        {"path": str(path.relative_to(above)), "head": base64.b64encode(path.read_bytes()[:1024])}
        for path in files
    ]
    planned = api.post(reverse("api:upload-plan"), {"files": offered}, format="json").json()
    for path, each in zip(files, planned, strict=True):
        if route := {"track": "api:track-list", "sidecar": "api:sidecars"}.get(each["use"]):
            file = SimpleUploadedFile("blob", path.read_bytes())
            answer = api.post(reverse(route), {"file": file, "path": each["path"], **fields})
            assert answer.status_code < 300, answer.json()
            after_each()


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def seen(collection):
    rows = {
        track.sha256: (track.title, track.tags, track.chapters, track.warnings, colour_of(track))
        for track in collection.tracks.all()
    }
    albums = sorted(
        (album.title, album.date, [track.sha256 for track in album.tracks_in_order()])
        for album in collection.albums.all()
    )
    return rows, albums


@pytest.mark.parametrize("step", [1, -1], ids=["forwards", "backwards"])
def test_it_gives_what_ingest_gives(music, shared, administrator, run_tasks, one_process, step):
    api = api_as(administrator)
    send(api, files_in(music)[::step], music.parent, run_tasks)
    ingest("--collection", "On disk", music)

    assert seen(shared) == seen(Collection.objects.get(name="On disk"))
    rows, albums = seen(shared)
    assert len(rows) == 12
    assert [(title, len(members)) for title, _, members in albums] == [
        *[("1977-05-08 Barton Hall", 2), ("Greatest Hits", 2), ("Greatest Hits", 2)],
        *[("Image", 1), ("Roads", 4)],
    ]
    assert [colour_of(track) for track in shared.tracks.filter(album="Roads")] == 4 * ["red"]
    [unused] = api.get(reverse("api:unused-sheets"), {"path": "Music/any"}).json()
    assert unused["path"] == "Music/Image/Stray.cue" and "“gone.wav”" in unused["message"]


def test_two_folders_of_one_name_stay_apart(music, administrator, run_tasks, client):
    for artist in ("Ann", "Bo"):
        files = files_in(music / artist / "Greatest Hits")
        send(api_as(administrator), files, music / artist, batch=artist)
    run_tasks()
    assert {colour_of(album.tracks.first()) for album in Album.objects.all()} == {"blue", None}

    client.force_login(administrator)
    shown = client.get(reverse("folders")).context["folders"]
    assert [(each.name, each.track_count) for each in shown] == 2 * [("Greatest Hits", 2)]
    assert len(client.get(reverse("folders"), {"path": shown[0].path}).context["tracks"]) == 2


def test_earlier_uploads_take_up_their_folder_only_for_those_who_may_edit_them(
    music, make_user, run_tasks
):
    ann, bo = api_as(make_user("ann")), api_as(make_user("bo"))
    files = files_in(music / "Ann")
    for path in files[:2]:
        ann.post(reverse("api:track-list"), {"file": SimpleUploadedFile("a", path.read_bytes())})
    for api, expected in ((bo, ("", None)), (ann, ("Greatest Hits", "blue"))):
        send(api, files, music, run_tasks)
        assert [(each.album, colour_of(each)) for each in Track.objects.all()] == 2 * [expected]


def test_a_path_is_never_a_place_on_disk(music, administrator, run_tasks):
    api, path = api_as(administrator), music / "Ann/Greatest Hits/01 One.flac"

    def upload(label):
        file = SimpleUploadedFile("a", path.read_bytes())
        return api.post(reverse("api:track-list"), {"file": file, "path": label})

    for label in ("../a.flac", "a\\..\\b.flac", "/", "a/" * 2000):
        assert refusal(upload(label)) == (400, "bad_path")
    assert refusal(upload("Roads/cover.jpg")) == (400, "not_media")
    assert upload(str(path)).status_code == 202
    run_tasks()
    track = Track.objects.get()
    assert (track.location, track.album, colour_of(track)) == (None, "", None)


def test_a_sidecar_changes_no_track_that_has_left_its_senders_reach(music, make_user, run_tasks):
    api, cover = api_as(make_user("ann")), music / "Ann/Greatest Hits/cover.jpg"
    send(api, files_in(music / "Ann"), music, run_tasks)
    tracks.move(Track.objects.all(), Collection.objects.create(name="Private"))
    before = list(map(colour_of, Track.objects.all()))
    send(api, [cover], music)  # The same picture again is no change.

    picture(cover, "red")
    file = SimpleUploadedFile("blob", cover.read_bytes())
    answer = api.post(reverse("api:sidecars"), {"file": file, "path": cover.relative_to(music)})
    run_tasks()
    assert list(map(colour_of, Track.objects.all())) == before
    assert refusal(answer) == (403, "permission_denied")


def test_sidecars_go_when_their_tracks_have_gone(music, administrator):
    send(api_as(administrator), files_in(music / "Ann"), music)
    Sidecar.objects.update(added_at=timezone.now() - timedelta(days=2))
    for count in (1, 1, 0):
        folders.sweep()
        assert Sidecar.objects.count() == count
        tracks.delete(list(Track.objects.all()[:1]))


def test_a_chosen_cover_stays_until_it_is_dropped(music, make_user, run_tasks, client, media_root):
    api = api_as(user := make_user("ann", Role.CONTRIBUTOR))
    send(api, files_in(music / "Ann"), music, run_tasks)
    client.force_login(user)
    ids = list(Track.objects.values_list("pk", flat=True))
    asked = {"action": "cover", "tracks": ids, "confirmed": "on"}
    assert (
        "It is no JPEG"
        in client.post(
            reverse("bulk"), asked | {"picture": SimpleUploadedFile("a.png", b"words")}
        ).text
    )
    with (music / "Roads/Artwork/front.png").open("rb") as file:
        client.post(reverse("bulk"), asked | {"picture": file})
    tracks.reindex(Track.objects.all())
    run_tasks()
    assert [colour_of(track) for track in Track.objects.all()] == ["red", "red"]

    assert api.delete(reverse("api:track-cover", args=[ids[0]])).status_code == 200
    list(refreshing.refresh_steps())
    run_tasks()
    assert [colour_of(track) for track in Track.objects.all()] == ["blue", "red"]
    assert len(files_in(media_root / "covers")) == 2


def test_tracks_of_several_folders_and_artists_are_made_one_album(
    tmp_path, administrator, one_process, client
):
    for seed, artist in enumerate(["Ann", "Bo"]):
        song(tmp_path / artist / f"{artist}.flac", seed, artist=artist)
    ingest(tmp_path)
    client.force_login(administrator)
    asked = {"action": "album", "everything": "on", "confirmed": "on", "album": "Summer"}
    client.post(reverse("bulk"), asked)
    album = Album.objects.get()
    assert (str(album), album.track_count) == ("Various Artists – Summer", 2)
