"""A release's data folder, opened by today's commands and workers."""

import json
from functools import partial

import requests

from tests.site.receiver import Receiver
from tests.site.running import PATIENCE_S, Site, wait_for
from tests.upgrades import released
from tests.upgrades.released import clip, every_release

# The sweep makes up for most lost tasks, so a running site alone would hide an unreadable one.
CHECK_TASKS = """
import inspect
from django.utils.module_loading import import_string
from django_q.models import OrmQ, Schedule
for task in (queued.task for queued in OrmQ.objects.all()):
    inspect.signature(import_string(task["func"])).bind(*task["args"], **task["kwargs"])
    print(task["func"])
for schedule in Schedule.objects.all():
    inspect.signature(import_string(schedule.func)).bind()
    print("every", schedule.minutes, schedule.func)
"""
# Time has passed since the recording, and the sweep would drop these as old.
KEEP_DELIVERIES = """
from django.utils import timezone
from search.models import Delivery
Delivery.objects.update(created_at=timezone.now(), due_at=timezone.now())
"""
VARIABLES = {"DATABASE_URL": "", "ALLOWED_NETWORKS": "127.0.0.1/32", "STREAM_KEEP_HOURS": 10**6}


@every_release()
def test_a_data_folder_opens_whole_and_its_queued_work_gets_done(release, tmp_path):
    ids = release.ids
    with Receiver() as receiver, Site(tmp_path, administrator=False, **VARIABLES) as site:
        release.unpack_data_folder(site.data_dir)
        answer = json.loads(site.run("identify", "--json", clip(tmp_path, released.GONE)).stdout)
        assert [match["track"]["id"] for match in answer["matches"]] == [ids["gone"]]
        tasks = site.run("shell", "--no-imports", "-c", CHECK_TASKS).stdout.splitlines()
        assert set(tasks) >= {*release.queued_names(), "every 1 search.tasks.sweep"}

        def request(method, path, token, **files):
            headers = {"Authorization": f"Bearer {token}"}
            url = f"{site.url}/api/v1/{path}"
            return requests.request(method, url, headers=headers, files=files, timeout=PATIENCE_S)

        site.start("--only", "web").token = release.tokens["keeper"]
        release.assert_is_whole(request, tmp_path)
        release.assert_shows(request, release.views_not_in_backup)
        if release.has_streams:
            moved = site.api("PATCH", f"webhooks/{ids['webhook']}/", json={"url": receiver.url})
            moved.raise_for_status()
            site.run("shell", "--no-imports", "-c", KEEP_DELIVERIES)
        site.stop()
        assert "ERROR" not in site.output

        site.start().wait_until_ready(ids["waiting"])
        assert site.search(clip(tmp_path, released.WAITING))[0]["track"]["id"] == ids["waiting"]
        wait_for(lambda: site.track(ids["unconverted"])["conversion"] == "ready", "the conversion")
        job = wait_for(
            lambda: site.api("GET", f"searches/{ids['job']}/").json()["answer"], "the job"
        )
        assert [match["track"]["id"] for match in job["matches"]] == [ids["edited"]]
        if release.has_streams:
            assert_exchanges_finish(site, ids)
            assert_kept_audio_is_of_use(site, ids)
            resend = f"webhooks/{ids['webhook']}/deliveries/{ids['failed']}/resend/"
            site.api("POST", resend).raise_for_status()
            events = partial(receiver.events, release.webhook_secret)
            wait_for(lambda: "webhook.test" in [each["type"] for each in events()], "the delivery")
        assert "ERROR" not in site.output


def assert_exchanges_finish(site, ids):
    export, import_ = f"exports/{ids['export']}/", f"imports/{ids['import']}/"
    assert wait_for(lambda: site.api("GET", export).json()["result"], export)["tracks"] == 1
    assert wait_for(lambda: site.api("GET", import_).json()["result"], import_)["added"] == 1
    [match] = site.search(clip(site.folder, released.DELETED))
    assert match["track"]["id"] > ids["deleted"]


def assert_kept_audio_is_of_use(site, ids):
    assert site.api("GET", f"plays/{ids['play']}/audio/").headers["Content-Type"] == "audio/mpeg"
    named = site.api("POST", f"repeats/{ids['repeat']}/name/", json={"title": "Soap"}).json()
    plays = f"plays/?stream={ids['repeat_stream']}&track={named['id']}"
    wait_for(lambda: len(site.api("GET", plays).json()["results"]) == 2, "the repeat's plays")


# As in a library too large for the new hashes to be derived in memory.
BY_THE_OLD_ROWS = """
from pathlib import Path
from search import identify, index
from search.index.formats import bridging
bridging.MOST_DERIVED_S = 0
waiting = index.backlog()
answer = identify.identify(Path({clip!r}), query="", user=None, quick=True)
print([match["track"]["id"] for match in answer["matches"]], index.backlog() == waiting)
"""


@every_release()
def test_a_large_library_is_searched_with_no_wait_for_its_rebuild(release, tmp_path):
    with Site(tmp_path, administrator=False, DATABASE_URL="") as site:
        release.unpack_data_folder(site.data_dir)
        script = BY_THE_OLD_ROWS.format(clip=str(clip(tmp_path, released.GONE)))
        printed = site.run("shell", "--no-imports", "-c", script).stdout
        assert printed == f"[{release.ids['gone']}] True\n"
