"""The people and programs that use a site during the `serving` benchmark."""

import os
import subprocess
import threading
import time
from collections import Counter, defaultdict
from itertools import count, cycle, islice

import requests

TIMEOUT_S = 120
LOOK_EVERY_S, UPLOAD_EVERY_S = 0.25, 5
FILES_PER_INGEST = 4


class Traffic:
    """Each method is one client, which goes on until the time is up."""

    def __init__(self, site, seconds):
        self.site, self.seconds = site, seconds
        self.over = threading.Event()
        # By kind: how long each request that succeeded took, and when in the run it was sent.
        self.times_s = defaultdict(list)
        self.refused_s, self.errors, self.matched = [], [], []
        self.ingested = 0

    def run(self, *clients):
        """Returns the seconds until the last search was answered."""

        def guarded(client):
            try:
                client()
            except Exception as error:
                self.errors.append(f"a client failed: {error!r}")

        threads = [threading.Thread(target=guarded, args=[client]) for client in clients]
        self.began = self.last_answer_at = time.monotonic()
        for thread in threads:
            thread.start()
        time.sleep(self.seconds)
        self.over.set()
        for thread in threads:
            thread.join()
        return self.last_answer_at - self.began

    def ask(self, session, kind, method, path, **options):
        began = time.monotonic()
        try:
            response = session.request(method, self.site.url + path, timeout=TIMEOUT_S, **options)
        except requests.RequestException as error:
            self.errors.append(f"{kind}: {type(error).__name__}")
            self.over.wait(1)
            return None
        took_s = time.monotonic() - began
        if response.ok:
            self.times_s[kind].append((took_s, began - self.began))
            return response
        if response.status_code == 429 and "Retry-After" in response.headers:
            self.refused_s.append(took_s)
            self.over.wait(int(response.headers["Retry-After"]))
        else:
            self.errors.append(f"{kind}: {response.status_code} {response.text[:100]}")
            self.over.wait(1)
        return None

    def session(self, token=None):
        session = requests.Session()
        session.trust_env = False
        session.headers["Authorization"] = f"Bearer {token or self.site.token}"
        return session

    def search(self, token, clips):
        with self.session(token) as session:
            for clip in cycle(clips):
                if self.over.is_set():
                    return
                files = {"audio": (clip.name, clip.read_bytes())}
                if response := self.ask(session, "search", "POST", "/api/v1/search/", files=files):
                    self.matched.append(bool(response.json()["matches"]))
                    self.last_answer_at = time.monotonic()

    def check_health(self):
        while not self.over.wait(LOOK_EVERY_S):
            with self.session() as session:  # A monitor connects anew each time.
                self.ask(session, "healthz", "GET", "/healthz")

    def edit(self, track_id):
        with self.session() as session:
            while not self.over.wait(LOOK_EVERY_S):
                path, change = f"/api/v1/tracks/{track_id}/", {"title": str(time.time())}
                self.ask(session, "edit", "PATCH", path, json=change)

    def upload(self, music):
        with self.session() as session:
            for path in cycle(music):
                files = {"file": (path.name, as_a_new_file(path))}
                self.ask(session, "upload", "POST", "/api/v1/tracks/", files=files)
                if self.over.wait(UPLOAD_EVERY_S):
                    return

    def ingest(self, music):
        paths = cycle(music)
        for batch in count():
            if self.over.is_set():
                return
            (folder := self.site.folder / f"ingest-{batch}").mkdir()
            for path in islice(paths, FILES_PER_INGEST):
                (folder / path.name).write_bytes(as_a_new_file(path))
            output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
            with self.site.popen("ingest", folder, **output) as process:
                try:
                    said, _ = process.communicate(timeout=5 * TIMEOUT_S)
                finally:
                    process.kill()
            if process.returncode:
                self.errors.append(f"ingest: {said[-200:]}")
            self.ingested += FILES_PER_INGEST

    def error_counts(self):
        return dict(Counter(self.errors))


def as_a_new_file(path):
    """The library would recognise the same bytes, and not index them again."""
    return path.read_bytes() + os.urandom(8).hex().encode()
