"""Real `audiofp` processes for tests, each site with a data folder and a database of its own.

with Site(tmp_path) as site:        # prepares the database; ends its processes on the way out
    site.start()                    # a real `serve`, at site.url
    site.run("ingest", folder)      # any command, to its end
"""

import atexit
import itertools
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import psycopg
import pytest
import requests

MANAGE = Path(__file__).parents[2] / "manage.py"
FAULTY = ["env", f"PYTHONPATH={MANAGE.parent}", sys.executable, Path(__file__).parent / "faulty.py"]
USERNAME, PASSWORD = "admin", "correct-horse-9"
PATIENCE_S = 180  # Only a failing test waits this long.
FIRST_PORT, PORTS_FOR_A_WORKER = 10_000, 1000

_port_numbers = itertools.count(random.randrange(PORTS_FOR_A_WORKER))


def require(found, what):
    """Skip a test that lacks a tool, except in CI, where nothing may be left out."""
    if not found:
        stop = pytest.fail if os.environ.get("AUDIOFP_REQUIRE_ALL") else pytest.skip
        stop(f"This test needs {what}.")
    return found


def free_port():
    """It stays free until its server starts, or starts again.

    The system gives out only higher ports, and each of pytest's workers has a range of its own.
    """
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    for number in itertools.islice(_port_numbers, PORTS_FOR_A_WORKER):
        port = FIRST_PORT + worker * PORTS_FOR_A_WORKER + number % PORTS_FOR_A_WORKER
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError("No port is free.")


def wait_for(condition, what, patience_s=PATIENCE_S, every_s=0.1):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(every_s)
    return result


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Site:
    """Keywords are AUDIOFP_* variables without the prefix: `Site(folder, WORKERS=2)`.

    `administrator=False` leaves the site at its setup link, which is then in `site.output`.
    Where the tests run on PostgreSQL, so does the site, unless DATABASE_URL is given.
    """

    def __init__(self, folder, *, administrator=True, program=None, **variables):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data_dir = self.folder / "data"
        self.log = self.folder / "serve.log"
        self.program = program or [sys.executable, str(MANAGE)]
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.process = None
        self.own_database = None
        defaults = {"DATA_DIR": self.data_dir, "WORKERS": 1}
        if administrator:
            defaults |= {"ADMIN_USER": USERNAME, "ADMIN_PASSWORD": PASSWORD}
        if os.environ.get("AUDIOFP_DATABASE_URL") and "DATABASE_URL" not in variables:
            self.own_database = f"site_{uuid.uuid4().hex}"
            defaults["DATABASE_URL"] = create_database(self.own_database)
        # NUMBA_CACHE_DIR is among what is inherited, so that the sites compile only once.
        # They may keep their bytecode for the same reason.
        self.env = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("AUDIOFP_", "DJANGO_", "PYTHONDONTWRITEBYTECODE"))
        } | {f"AUDIOFP_{name}": str(value) for name, value in (defaults | variables).items()}

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()
        if self.own_database:
            on_database_server(f"DROP DATABASE {self.own_database} WITH (FORCE)")
        print(self.output)  # pytest shows it if the test failed.

    def popen(self, *arguments, **options):
        command = [*self.program, *map(str, arguments)]
        return subprocess.Popen(command, env=self.env, cwd=self.folder, text=True, **options)

    def run(self, *arguments, check=True):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with self.popen(*arguments, **pipes) as process:
            stdout, stderr = process.communicate()
        assert not (check and process.returncode), stdout + stderr
        return subprocess.CompletedProcess(arguments, process.returncode, stdout, stderr)

    def prepare(self):
        """Spare a new SQLite site its migrations, its administrator's password and its token."""
        names = ("DATABASE_URL", "DATA_DIR", "ADMIN_USER", "ADMIN_PASSWORD")
        is_ordinary = [self.env.get(f"AUDIOFP_{name}", "") for name in names] == [
            *("", str(self.data_dir), USERNAME, PASSWORD)
        ]
        if is_ordinary and not self.data_dir.exists() and "token" not in vars(self):
            data_dir, self.token = prepared_library()
            shutil.copytree(data_dir, self.data_dir, ignore=shutil.ignore_patterns("secret_key"))
        return self

    def start(self, *arguments):
        self.prepare()
        with self.log.open("w") as log:
            self.process = self.popen(
                "serve", "--port", self.port, *arguments, stdout=log, stderr=subprocess.STDOUT
            )
        wait_for(lambda: "Ctrl-C" in self.output or self.process.poll() is not None, "serve")
        assert self.process.poll() is None, self.output
        return self

    def stop(self, how=signal.SIGTERM):
        if self.process and self.process.poll() is None:
            self.process.send_signal(how)
            self.process.wait(PATIENCE_S)

    @property
    def output(self):
        return self.log.read_text(errors="replace") if self.log.exists() else ""

    def cluster(self):
        """The cluster's processes once all have started, their parent first."""

        def complete():
            with suppress(psutil.NoSuchProcess):
                for parent in psutil.Process(self.process.pid).children():
                    children = parent.children()
                    if len(children) == int(self.env["AUDIOFP_WORKERS"]) + 2:
                        return [parent, *children]

        return wait_for(complete, "the cluster")

    @cached_property
    def token(self):
        return self.run("token", USERNAME).stdout.strip()

    def api(self, method, path, **options):
        headers = {"Authorization": f"Bearer {self.token}"}
        url = f"{self.url}/api/v1/{path}"
        return requests.request(method, url, headers=headers, timeout=PATIENCE_S, **options)

    def upload(self, path):
        with path.open("rb") as file:
            response = self.api("POST", "tracks/", files={"file": file})
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def wait_for_history(self, count):
        """An answer does not wait for its search to be saved."""
        wait_for(lambda: self.api("GET", "searches/").json()["count"] == count, "the history")

    def track(self, track_id):
        return self.api("GET", f"tracks/{track_id}/").json()

    def wait_until_ready(self, *track_ids):
        for track_id in track_ids:
            wait_for(
                lambda id=track_id: self.track(id).get("status") in ("ready", "failed"), "indexing"
            )
            assert self.track(track_id)["status"] == "ready", self.track(track_id)

    def search(self, path):
        with path.open("rb") as file:
            response = self.api("POST", "search/", files={"audio": file})
        assert response.status_code == 200, response.text
        return response.json()["matches"]


@cache
def prepared_library():
    """A data folder that a first command has just set up, and its administrator's token."""
    folder = tempfile.mkdtemp(prefix="audiofp-prepared-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    site = Site(folder, DATABASE_URL="")
    return site.data_dir, site.token


def on_database_server(statement):
    with psycopg.connect(os.environ["AUDIOFP_DATABASE_URL"], autocommit=True) as connection:
        connection.execute(statement)


def create_database(name):
    on_database_server(f"CREATE DATABASE {name}")
    return urlsplit(os.environ["AUDIOFP_DATABASE_URL"])._replace(path=f"/{name}").geturl()
