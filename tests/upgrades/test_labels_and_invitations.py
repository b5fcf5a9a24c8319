"""Rows that only an earlier release could store, through the migrations that follow it."""

import json
import sys

from tests.site.running import MANAGE, Site

STORE_AND_MIGRATE = """
import json
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.utils import timezone

def migrate(target):
    executor = MigrationExecutor(connection)
    apps = executor.migrate(target or executor.loader.graph.leaf_nodes("library")).apps
    return lambda name: apps.get_model("library", name).objects

old = migrate([("library", "0009_conversion_jobs")])
shared = old("Collection").get()
labelled = {"a": ["live", "Live", "ÉTÉ"], "b": ["Live", "été"], "c": ["LIVE", "ete"]}
for title, names in labelled.items():
    track = old("Track").create(collection=shared, title=title, sha256=title)
    track.labels.set([old("Label").get_or_create(name=name)[0] for name in names])
for name in ("root", "vera"):
    user = old("User").create(username=name, is_superuser=name == "root")
    old("Membership").create(collection=shared, user=user, role="contributor")
    link = {"digest": name, "role": "viewer", "expires_at": timezone.now()}
    old("Invitation").create(collection=shared, created_by=user, **link)

new = migrate(None)
print(json.dumps({
    "labels": {t.title: sorted(l.name for l in t.labels.all()) for t in new("Track").all()},
    "keys": sorted(new("Label").values_list("key", flat=True)),
    "roles": dict(new("Membership").values_list("user__username", "role")),
    "links": dict(new("Invitation").values_list("digest", "joins_open_collections")),
}))
"""
SET_UP = "import django; django.setup()"


def test_labels_are_merged_and_members_keep_their_roles(tmp_path):
    with Site(tmp_path, administrator=False, program=[sys.executable, "-c"]) as site:
        site.env |= {"DJANGO_SETTINGS_MODULE": "audiofp_site.settings", "PYTHONPATH": MANAGE.parent}
        assert json.loads(site.run(SET_UP + STORE_AND_MIGRATE).stdout) == {
            "labels": {"a": ["Live", "ÉTÉ"], "b": ["Live", "ÉTÉ"], "c": ["Live", "ete"]},
            "keys": ["ete", "live", "été"],
            "roles": {"root": "contributor", "vera": "contributor"},
            "links": {"root": True, "vera": False},
        }
