import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext

from library import tracks
from library.accounts import people
from library.models import Track
from search import searches
from search.models import Overlap, Recording
from tests.api import bare_track, clip_of, stored_files

TRACKS = "/admin/library/track/"


def act(client, action, chosen, query="", **fields):
    selection = {"action": action, "_selected_action": [track.pk for track in chosen]}
    return client.post(TRACKS + query, selection | fields, follow=True)


def listed(response):
    return [track.title for track in response.context["cl"].result_list]


def test_several_files_are_uploaded_and_a_bad_one_holds_up_none(admin, shared, run_tasks):
    files = [SimpleUploadedFile("void.mp3", b""), clip_of(1), clip_of(2), clip_of(2)]
    page = admin.post(f"{TRACKS}add/", {"file": files, "collection": shared.pk}, follow=True)
    for message in ("“void.mp3”: The file is empty.", "is already there", "Added 2 of 4."):
        assert message in page.text
    run_tasks()
    assert list(Track.objects.values_list("status", flat=True)) == ["ready", "ready"]


def test_the_list_shows_state_and_error_and_finds_without_accents(admin, shared):
    bare_track(shared, "Éclair <b>", status="indexing", progress=0.42)
    bare_track(shared, "Bad", status="failed", error_code="damaged", error_message="It is torn.")
    page = admin.get(TRACKS).text
    assert "Indexing 42%" in page and "It is torn." in page and "Éclair &lt;b&gt;" in page
    assert listed(admin.get(TRACKS, {"q": "ECLAIR"})) == ["Éclair <b>"]
    assert listed(admin.get(TRACKS, {"error": "damaged"})) == ["Bad"]
    assert listed(admin.get(TRACKS, {"label": "unknown"})) == []
    assert admin.get(TRACKS, {"title": "\0"}).status_code == 400


def test_the_list_costs_the_same_for_one_track_as_for_many(admin, administrator, shared):
    def queries():
        with CaptureQueriesContext(connection) as captured:
            admin.get(TRACKS)
        return len(captured)

    bare_track(shared, "one")
    for_one = queries()
    many = [bare_track(shared, str(n), added_by=administrator) for n in range(30)]
    tracks.add_labels(many, ["live"])
    assert queries() == for_one


def test_an_edit_keeps_tags_that_were_read_while_the_form_was_open(admin, shared):
    track = bare_track(shared, "clip")
    shown = {"title": "clip", "artist": "", "label_names": "", "collection": shared.pk}
    tracks.update(track, title="From the tags")
    form = shown | {f"initial-{name}": value for name, value in shown.items()}
    admin.post(f"{TRACKS}{track.pk}/change/", form | {"artist": "Zoë", "label_names": "a, b"})
    track.refresh_from_db()
    assert (track.title, track.artist, track.labels.count()) == ("From the tags", "Zoë", 2)
    assert Track.objects.matching("zoe").exists()


def test_a_move_onto_the_same_bytes_is_explained(admin, administrator, shared):
    other = people.create_collection("Other", administrator)
    track, _ = bare_track(shared, "Twin"), bare_track(other, "Twin")
    form = {"title": "Twin", "artist": "Typed with it", "collection": other.pk}
    page = admin.post(f"{TRACKS}{track.pk}/change/", form, follow=True)
    assert "nothing was moved" in page.text and 'value="Typed with it"' in page.text
    assert not Track.objects.exclude(artist="").exists()
    assert "nothing was moved" in act(admin, "move", [track], post=1, collection=other.pk).text


def test_bulk_actions_ask_first_and_reach_every_page_of_the_search(admin, administrator, shared):
    wanted = [bare_track(shared, f"live {n}") for n in range(60)]
    studio = bare_track(shared, "studio")
    other = people.create_collection("Other", administrator)
    everything = {"chosen": wanted[:1], "query": "?q=live", "select_across": 1}

    assert "Delete 60 tracks" in act(admin, "delete_selected", **everything).text
    act(admin, "move", **everything, post=1, collection=other.pk)
    act(admin, "add_labels", **everything, post=1, labels="a, b")
    act(admin, "drop_labels", **everything, post=1, labels="a")
    act(admin, "reindex", **everything)
    assert other.tracks.filter(labels__name="b", status="queued").count() == 60
    assert not other.tracks.filter(labels__name="a").exists()
    act(admin, "cancel", **everything)
    assert other.tracks.filter(error_code="cancelled").count() == 60
    latecomer = bare_track(shared, "live, added after the question")
    act(admin, "delete_selected", **everything, post=1, newest=studio.pk)
    assert list(Track.objects.all()) == [latecomer, studio]


def test_the_buttons_on_a_tracks_page_come_back_to_it(admin, shared):
    track = bare_track(shared, "Old format")
    page = act(admin, "convert", [track], back_to=track.pk)
    assert "A copy that browsers can play is being made" in page.text


@pytest.mark.parametrize("way", ["track", "tracks", "collection", "collections"])
def test_no_way_of_deleting_leaves_a_file_or_a_fingerprint(
    way, admin, administrator, make_track, run_tasks, media_root
):
    track = make_track(1)
    model, pk = way.rstrip("s"), track.pk if "track" in way else track.collection_id
    if way.endswith("s"):
        form = {"action": "delete_selected", "_selected_action": pk, "post": "yes"}
        admin.post(f"/admin/library/{model}/", form)
    else:
        admin.post(f"/admin/library/{model}/{pk}/delete/", {"post": "yes"})
    run_tasks()
    assert not (Track.objects.exists() or Recording.objects.exists() or stored_files(media_root))
    assert searches.run_search(administrator, clip_of(1)).answer["matches"] == []


def test_duplicates_are_shown_and_filtered(admin, shared):
    track, copy, _ = (bare_track(shared, name, duration_s=65) for name in ("A", "Copy", "C"))
    Overlap.objects.create(
        track=track,
        other=copy,
        start_s=0,
        end_s=65,
        other_start_s=0,
        other_end_s=65,
        relation="same",
    )
    page = admin.get(f"{TRACKS}{track.pk}/change/").text
    assert ">Copy</a>" in page and "The same audio" in page and "0:00–1:05" in page
    assert listed(admin.get(TRACKS, {"duplicates": "some"})) == ["A"]


def test_staff_change_only_what_their_roles_allow(client, staff, shared, make_user):
    own, others = bare_track(shared, "own", added_by=staff), bare_track(shared, "other's")
    private = people.create_collection("Private", make_user("bo"))
    hidden = bare_track(private, "hidden")

    act(client, "move", [own], post=1, collection=private.pk)
    client.post(f"{TRACKS}{own.pk}/change/", {"title": "own", "collection": private.pk})
    client.post(f"{TRACKS}add/", {"file": clip_of(1), "collection": private.pk})
    assert list(private.tracks.all()) == [hidden]

    page = act(client, "delete_selected", [own, others, hidden], post=1)
    assert "Left out 1 track " in page.text
    assert set(Track.objects.all()) == {others, hidden}
