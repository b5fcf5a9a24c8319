"""A private collection with one of everything in it, and a person for each role."""

import re

from django.core.files.base import ContentFile
from django.db import transaction
from django.test import Client
from django.urls import reverse
from rest_framework.test import APIClient

from library import storage, tracks
from library.accounts import people
from library.models import Track, User
from search import searches
from search.analyses import jobs as analysis_jobs
from search.analyses import managing as analyses
from search.analyses.kinds import ALIGNMENT, REPEAT_SEARCH
from search.exchange import jobs, managing
from search.models import Overlap
from search.streams import managing as streams
from search.streams.logs import uploads
from search.webhooks import managing as webhooks
from tests.api import bare_track, clip_of
from tests.search.streams.aired import add_repeat
from tests.search.streams.rows import add_play

MEMBERS = {
    "owner": "contributor",
    "contributor": "contributor",
    "viewer": "viewer",
    "staff viewer": "viewer",
    "staff manager": "manager",
}
GIF = b"GIF87a\1\0\1\0\x80\0\0\0\0\0\0\0\0,\0\0\0\0\1\0\1\0\0\2\2D\1\0;"  # one pixel


class World:
    def __init__(self, shared, administrator, make_user, make_track):
        manager = make_user("manager")
        self.collection = people.create_collection("Hush collection", manager)
        self.users = {"manager": manager, "administrator": administrator}
        for name in (*MEMBERS, "outsider", "staff outsider"):
            role = MEMBERS.get(name)
            self.users[name] = make_user(name.replace(" ", "-"), role, role and self.collection)
        User.objects.filter(username__startswith="staff").update(is_staff=True)
        owner = self.users["owner"]

        self.track = make_track(1, collection=self.collection, user=owner, title="Hush title")
        tracks.update(self.track, album="Hush album", artist="Hush artist")
        tracks.add_labels([self.track], ["hush label"])
        Track.objects.update(cover=storage.save("covers", ContentFile(b"hush")))
        bare_track(self.collection, "Hush failure", status="failed", error_code="hush_code")
        self.public_track = bare_track(shared, "Public", duration_s=20)
        for one, other in [(self.track, self.public_track), (self.public_track, self.track)]:
            Overlap.objects.create(
                track=one, other=other, start_s=0, end_s=9, other_start_s=0, other_end_s=9
            )
        people.create_token(owner, "Hush token")
        self.search = searches.run_search(owner, clip_of(1, name="hush.wav"), keep_clip=True)
        export = managing.start_export(owner, self.collection.tracks.all(), "Hush export")
        jobs.run_next(owner.pk)
        alignment = analyses.start(ALIGNMENT, owner, [self.track.pk], [clip_of(1)], reference=1)
        analysis_jobs.run_next(owner.pk)
        repeat_search = analyses.start(REPEAT_SEARCH, owner, [self.track.pk], [clip_of(1)])
        analysis_jobs.run_next(owner.pk)
        self.exported = owner.exchanges.get().file.read()
        imported = ContentFile(self.exported, "hush.afp")
        webhook = webhooks.add("https://hush.invalid/", self.collection, manager)
        stream = streams.add("Hush FM", "https://hush.invalid/fm", self.collection, manager)
        play = add_play(stream, self.track, duration_s=1)
        self.arguments = {
            "stream": stream.pk,
            "play": play.pk,
            "log_import": uploads.start(
                manager, stream, [ContentFile(b"", "hush 2025-11-10.mp3")]
            ).pk,
            "repeat": add_repeat(stream, play.started_at).pk,
            "export": export.pk,
            "repeat_search": repeat_search.pk,
            "piece": 0,
            "alignment": alignment.pk,
            "download": 0,
            "import": managing.start_import(owner, imported, self.collection).pk,
            "webhook": webhook.pk,
            "delivery": webhooks.send_test(webhook).pk,
            "collection": self.collection.pk,
            "track": self.track.pk,
            "album": self.track.in_album_id,
            "search": self.search.pk,
            "match": 0,
            "token": owner.tokens.get().pk,
            "member": make_user("member", "viewer", self.collection).pk,
            "folder": self.collection.watched_folders.create(path="/hush").pk,
            "invitation_secret": people.invite(self.collection, "viewer", manager),
            "invitation": self.collection.invitations.get().pk,
            "setup_secret": "0" * 40,
            "nonsense": "nonsense",
            "app": "library",
        }
        self.sessions = {role: self._log_in(user) for role, user in self.users.items()}
        self.client = APIClient(raise_request_exception=False)

    def _log_in(self, user):
        browser = Client()
        browser.force_login(user)
        return browser.cookies["sessionid"].value

    def form(self, name):
        return {
            "": dict,
            "name": lambda: {"name": "New"},
            "title": lambda: {"title": "New"},
            "role": lambda: {"role": "contributor", "username": "outsider"},
            "webhook": lambda: {
                "url": "https://new.invalid/",
                "collection": self.arguments["collection"],
            },
            "stream": lambda: {"name": "New", **self.form("webhook")},
            "track": lambda: {"track": self.track.pk},
            "logs": lambda: {
                "files": ContentFile(b"", "2025-11-10.mp3"),
                "stream": self.arguments["stream"],
            },
            "confirm": lambda: {"post": "yes"},
            "bulk": lambda: {"action": "delete", "tracks": self.track.pk},
            "audio": lambda: {"audio": clip_of(1)},
            "recordings": lambda: {"tracks": self.track.pk, "files": clip_of(1, seconds=1)},
            "collection": lambda: {"collection": self.arguments["collection"]},
            "fingerprints": lambda: {
                "file": ContentFile(self.exported, "some.afp"),
                "collection": self.arguments["collection"],
            },
            "picture": lambda: {"file": ContentFile(GIF, "a.gif")},
            "plan": lambda: {"files[0]path": "Roads/01.flac"},
            "sidecar": lambda: {"path": "a.cue", **self.form("upload")},
            "upload": lambda: {
                "file": clip_of(1, seconds=1),
                "collection": self.arguments["collection"],
            },
        }[name]()

    def address(self, row):
        values = [self.arguments[name] for name in row.arguments.split()]
        if "/" not in row.route:
            return reverse(row.route, args=values, query=row.query)
        return "/" + re.sub(r"<.*?>|\(.*", "{}", row.route.lstrip("^")).format(*values)

    def ask(self, role, method, address, form=None):
        """One request, whose changes to the database are undone."""
        self.client.cookies.clear()
        if role != "anonymous":
            self.client.cookies["sessionid"] = self.sessions[role]
        with transaction.atomic():
            send = getattr(self.client, method.lower())
            response = send(address) if method == "GET" else send(address, form)
            response.body = response.getvalue()
            transaction.set_rollback(True)
        return response
