"""Keep what a release stores and offers: python -m tests.upgrades.record CHECKOUT [NAME]

It fills a library by running the release itself, and writes tests/upgrades/releases/VERSION/.
NAME takes the place of the version where two releases share one.
"""

import json
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

from tests.site.running import PASSWORD, Site, wait_for
from tests.upgrades import record_streams, released
from tests.upgrades.released import clip, song, summary

ADD_GUEST = f"""
from library.models import User
User.objects.create_user("guest", password="{PASSWORD}")
"""
# With no worker running, so that one task of each kind stays in the queue.
QUEUE_WORK = """
import json
from django.core.files import File
from django_q.models import OrmQ
from django_q.tasks import async_task
from library import playback, tracks
from library.models import Track, User
from search import searches
from search.exchange import managing
keeper, unconverted = User.objects.get(username="keeper"), Track.objects.get(pk={unconverted})
playback.request_conversion(unconverted)
waiting, _ = tracks.add_upload(File(open("waiting.ogg", "rb")), unconverted.collection, keeper)
job = searches.start_job(keeper, File(open("job.ogg", "rb")))
export = managing.start_export(keeper, Track.objects.filter(pk={edited}))
import_ = managing.start_import(keeper, File(open("deleted.afp", "rb")), unconverted.collection)
for task in "find_duplicates", "credit_repeats", "sweep":
    async_task(f"search.tasks.{{task}}")
ids = {{"waiting": waiting.pk, "job": job.pk, "export": export.pk, "import": import_.pk}}
print(json.dumps([ids, sorted({{queued.task["func"] for queued in OrmQ.objects.all()}})]))
"""
DESCRIBE = f"""
import json, runpy
interfaces = runpy.run_path({str(Path(__file__).with_name("interfaces.py"))!r})
described = interfaces["describe"]()
assert set(described["functions"]) >= set(interfaces["DOCUMENTED"])
print(json.dumps(described))
"""


def shell(site, code):
    return json.loads(site.run("shell", "--no-imports", "-c", code).stdout or "null")


def finished(site, path):
    wait_for(lambda: site.api("GET", path).json()["status"] == "done", path)
    return path


def export(site, track_id, file):
    job = site.api("POST", "exports/", json={"tracks": [track_id]}).json()
    path = finished(site, f"exports/{job['id']}/")
    file.write_bytes(site.api("GET", f"{path}download/").content)
    return [path, f"{path}download/"]


def add_fingerprints_only(site):
    site.wait_until_ready(track := site.upload(song(site.folder / "lent.ogg", released.IMPORTED)))
    export(site, track, site.folder / "lent.afp")
    site.api("DELETE", f"tracks/{track}/").raise_for_status()
    with (site.folder / "lent.afp").open("rb") as file:
        job = site.api("POST", "imports/", files={"file": file}).json()
    finished(site, f"imports/{job['id']}/")
    return max(track["id"] for track in site.api("GET", "tracks/").json()["results"])


def fill(site):
    """Returns the tokens and ids, the addresses to view, and those that a backup leaves out."""
    folder = site.folder
    site.run("ingest", song(folder / "gone.ogg", released.GONE))
    (folder / "gone.ogg").unlink()
    site.start()
    shell(site, ADD_GUEST)
    tokens = {name: site.run("token", name).stdout.strip() for name in ("keeper", "guest")}
    site.token = tokens["keeper"]
    [gone] = site.api("GET", "tracks/").json()["results"]
    ids = {"gone": gone["id"], "imported": add_fingerprints_only(site)}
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
        ("PATCH", f"tracks/{ids['deleted']}/", {"collection": club}),
    ):
        site.api(method, path, json=body).raise_for_status()
    for name in "guest", "keeper":
        site.token = tokens[name]
        for seed in released.EDITED, released.UNKNOWN, released.DELETED:
            site.search(clip(folder, seed))
    on_air, secret = record_streams.broadcast(site, club)
    ids |= on_air
    passing = export(site, ids["deleted"], folder / "deleted.afp")
    site.api("DELETE", f"tracks/{ids['deleted']}/").raise_for_status()

    paths = [f"collections/{pk}/{part}" for pk in (own, club) for part in ("", "members/")]
    paths += [f"searches/{pk}/" for pk in range(1, 7)]
    paths += [f"tracks/{ids[name]}/" for name in ("edited", "private", "gone", "imported")]
    paths += [f"tracks/{ids['edited']}/{part}/" for part in ("download", "waveform")]
    paths += record_streams.paths(ids)
    ids |= shell(site, record_streams.ADD_REPEAT.format(collection=inbox))
    passing.append(f"repeats/{ids['repeat']}/")
    return {"tokens": tokens, "ids": ids, "webhook_secret": secret}, paths, passing


def view(site, token, path):
    site.token = token
    seen = summary(site.api("GET", path))
    if seen["status"] >= 400:
        del seen["body"]["error"]["message"]  # Its wording may change.
    return seen


def record(site, name=None):
    target = released.FOLDER / (name or site.run("version").stdout.split()[-1])
    target.mkdir(parents=True)
    library, paths, passing = fill(site)
    site.stop()
    site.start("--only", "web")  # Nothing changes from here on.
    for key, each in ("views", paths), ("views_not_in_backup", passing):
        library[key] = {
            user: {path: view(site, token, path) for path in each}
            for user, token in library["tokens"].items()
        }
    site.stop()
    site.run("backup", target / "backup.zip")
    site.run("export_fingerprints", target / "fingerprints.afp")
    song(site.folder / "waiting.ogg", released.WAITING)
    song(site.folder / "job.ogg", released.EDITED)
    waiting, queued = shell(site, QUEUE_WORK.format(**library["ids"]))
    library["ids"] |= waiting
    interfaces = shell(site, DESCRIBE)
    assert interfaces["queued"] == queued, "QUEUE_WORK must queue one task of each kind."
    described = {"library": library, "interfaces": interfaces}
    for name, content in described.items():
        (target / f"{name}.json").write_text(json.dumps(content) + "\n")
    shutil.rmtree(site.data_dir / "cache/numba", ignore_errors=True)  # It is for one processor.
    with zipfile.ZipFile(target / "data-folder.zip", "w", zipfile.ZIP_DEFLATED) as bundle:
        for path in sorted(site.data_dir.rglob("*")):
            bundle.write(path, path.relative_to(site.data_dir))


if __name__ == "__main__":
    checkout = Path(sys.argv[1]).resolve()
    program = ["env", f"PYTHONPATH={checkout}", sys.executable, checkout / "manage.py"]
    variables = {"ADMIN_USER": "keeper", "DATABASE_URL": "", "ALLOWED_NETWORKS": "127.0.0.1/32"}
    with (
        tempfile.TemporaryDirectory() as scratch,
        Site(scratch, program=program, **variables) as site,
    ):
        record(site, *sys.argv[2:])
