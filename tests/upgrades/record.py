"""Keep what a release stores and offers: python -m tests.upgrades.record CHECKOUT

It fills a library by running the release itself, and writes tests/upgrades/releases/VERSION/.
"""

import json
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

from tests.site.running import PASSWORD, Site
from tests.upgrades import released
from tests.upgrades.released import clip, song, summary

ADD_GUEST = f"""
from library.models import User
User.objects.create_user("guest", password="{PASSWORD}")
"""
# With no worker running, so that one task of each kind stays in the queue.
QUEUE_WORK = """
import json
from django.core.files import File
from django_q.tasks import async_task
from library import playback, tracks
from library.models import Track, User
from search import searches
keeper, unconverted = User.objects.get(username="keeper"), Track.objects.get(pk={unconverted})
playback.request_conversion(unconverted)
waiting, _ = tracks.add_upload(File(open("waiting.ogg", "rb")), unconverted.collection, keeper)
job = searches.start_job(keeper, File(open("job.ogg", "rb")))
async_task("search.tasks.find_duplicates")
async_task("search.tasks.sweep")
print(json.dumps({{"waiting": waiting.pk, "job": job.pk}}))
"""
DESCRIBE = f"""
import json, runpy
print(json.dumps(runpy.run_path({str(Path(__file__).with_name("interfaces.py"))!r})["describe"]()))
"""


def shell(site, code):
    return json.loads(site.run("shell", "--no-imports", "-c", code).stdout or "null")


def fill(site):
    """Tracks, edits, members and history. Returns the tokens, the ids and the addresses to view."""
    folder = site.folder
    site.run("ingest", song(folder / "gone.ogg", released.GONE))
    (folder / "gone.ogg").unlink()
    site.start()
    shell(site, ADD_GUEST)
    tokens = {name: site.run("token", name).stdout.strip() for name in ("keeper", "guest")}
    site.token = tokens["keeper"]
    [gone] = site.api("GET", "tracks/").json()["results"]
    ids = {"gone": gone["id"]}
    for name in "edited", "private", "unconverted", "deleted":  # The last gets the highest id.
        ids[name] = site.upload(song(folder / f"{name}.ogg", getattr(released, name.upper())))
    site.wait_until_ready(*ids.values())

    own, club, inbox = (
        site.api("POST", "collections/", json={"name": name}).json()["id"]
        for name in ("Own", "Club", "Inbox")
    )
    edits = {"title": "Été", "artist": "Zoë", "year": 1977, "labels": ["live", "日本"]}
    for method, path, body in (
        ("POST", f"collections/{club}/members/", {"username": "guest", "role": "viewer"}),
        ("PATCH", f"tracks/{ids['edited']}/", edits | {"collection": club}),
        ("PATCH", f"tracks/{ids['private']}/", {"collection": own}),
        ("PATCH", f"tracks/{ids['unconverted']}/", {"collection": inbox}),
    ):
        site.api(method, path, json=body).raise_for_status()
    for name in "guest", "keeper":
        site.token = tokens[name]
        for seed in released.EDITED, released.UNKNOWN, released.DELETED:
            site.search(clip(folder, seed))
    site.api("DELETE", f"tracks/{ids['deleted']}/").raise_for_status()

    paths = [f"collections/{pk}/{part}" for pk in (own, club) for part in ("", "members/")]
    paths += [f"searches/{pk}/" for pk in range(1, 7)]
    paths += [f"tracks/{ids[name]}/" for name in ("edited", "private", "gone")]
    paths += [f"tracks/{ids['edited']}/{part}/" for part in ("download", "waveform")]
    return tokens, ids, paths


def view(site, token, path):
    site.token = token
    seen = summary(site.api("GET", path))
    if seen["status"] >= 400:
        del seen["body"]["error"]["message"]  # Its wording may change.
    return seen


def record(site):
    target = released.FOLDER / site.run("version").stdout.split()[-1]
    target.mkdir(parents=True)
    tokens, ids, paths = fill(site)
    views = {name: {path: view(site, tokens[name], path) for path in paths} for name in tokens}
    site.stop()
    site.run("backup", target / "backup.zip")
    song(site.folder / "waiting.ogg", released.WAITING)
    song(site.folder / "job.ogg", released.EDITED)
    ids |= shell(site, QUEUE_WORK.format(**ids))
    described = {
        "library": {"tokens": tokens, "ids": ids, "views": views},
        "interfaces": shell(site, DESCRIBE),
    }
    for name, content in described.items():
        (target / f"{name}.json").write_text(json.dumps(content) + "\n")
    shutil.rmtree(site.data_dir / "cache/numba", ignore_errors=True)  # It is for one processor.
    with zipfile.ZipFile(target / "data-folder.zip", "w", zipfile.ZIP_DEFLATED) as bundle:
        for path in sorted(site.data_dir.rglob("*")):
            bundle.write(path, path.relative_to(site.data_dir))


if __name__ == "__main__":
    program = [sys.executable, Path(sys.argv[1], "manage.py").resolve()]
    with (
        tempfile.TemporaryDirectory() as scratch,
        Site(scratch, program=program, ADMIN_USER="keeper", DATABASE_URL="") as site,
    ):
        record(site)
