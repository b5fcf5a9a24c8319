"""Every form of the site and the admin is pressed twice. New pages come from the table of routes.

The site runs in this process and in the test's transaction, so each form meets the same library.
"""

import threading
from datetime import timedelta
from socketserver import ThreadingMixIn
from urllib.parse import urlsplit
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

import pytest
from django.core.wsgi import get_wsgi_application
from django.db import connections, transaction
from django.test.utils import CaptureQueriesContext
from django.urls import resolve

from library.models import User
from search import searches
from search.models import Delivery, Webhook
from tests import audio
from tests.api import clip_of
from tests.conftest import PASSWORD
from tests.security.routes import TABLE
from tests.security.world import World

SUBMITS = "form[method=post] :is(button:not([type=button]), [type=submit])"
FILE_FIELDS = "xpath=ancestor::form//input[@type='file'][not(@webkitdirectory)]"
FILL_IN = """(button, [values, password]) => {
    for (const field of button.form.querySelectorAll("input:not([type=hidden], [type=file])")) {
        if (field.type === "password") field.value = password;
        else if (field.name === "tracks" || field.name === "_selected_action") field.checked = true;
        else if (field.name in values) field.value ||= values[field.name];
    }
    for (const menu of button.form.querySelectorAll("select")) menu.selectedIndex += !menu.value;
    button.closest("details")?.setAttribute("open", "");
}"""
DESCRIBE = "all => all.map(b => [b.getAttribute('formaction') ?? b.form.getAttribute('action'), b.name, b.name == 'action' ? b.value : ''])"  # noqa: E501
VALUES = {"name": "New", "title": "New", "labels": "new", "url": "https://new.invalid/"}
# So that the test cannot pass by finding no forms, or by filling them in wrongly.
MUST_ACT = {
    *("login", "logout", "invitation", "account", "tokens", "token-revoke", "bulk", "upload"),
    *("track-edit", "collections", "collection-rename", "collection-delete", "invite", "member"),
    *("search", "answer-scan", "answer-cancel", "answer-delete", "history-clear", "stream-add"),
    *("stream-pause", "stream-delete", "repeat-name", "webhooks", "webhook-test", "webhook-resend"),
    *("fingerprints-export", "fingerprints-delete", "duplicates-delete", "admin:library_user_add"),
    *("admin:library_token_add", "admin:library_collection_add", "admin:search_webhook_add"),
    *("admin:search_stream_add", "admin:library_track_change", "admin:library_track_delete"),
}


class Server(ThreadingMixIn, WSGIServer):
    daemon_threads, block_on_close = True, False


class Quiet(WSGIRequestHandler):
    def log_message(self, *_):
        pass


class LossySite:
    """Notes what each POST wrote and answered. The answer to the first never arrives."""

    def __init__(self):
        self.application, self.connection = get_wsgi_application(), connections["default"]
        self.lock, self.posts = threading.Lock(), []

    def __call__(self, environ, start_response):
        with self.lock:
            connections["default"], head = self.connection, []
            self.connection.queries_log.clear()  # Once it is full, nothing more is captured.
            with CaptureQueriesContext(self.connection) as queries:
                body = b"".join(self.application(environ, lambda *given: head.extend(given)))
            if environ["REQUEST_METHOD"] == "POST":
                writes = [
                    sql
                    for sql in (query["sql"] for query in queries)
                    if sql.startswith(("INSERT", "UPDATE", "DELETE")) and "_submission" not in sql
                ]
                self.posts.append((dict(head[1]).get("Location"), writes))
                if len(self.posts) == 1:
                    head, body = ["204 No Content", []], b""
        start_response(*head)
        return [body]


@pytest.fixture(autouse=True)
def beside_playwrights_loop(monkeypatch):
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")


@pytest.fixture
def lossy(db, settings, monkeypatch):
    settings.ALLOWED_HOSTS = ["*"]
    monkeypatch.setattr("library.submissions.middleware.SAME_PRESS", timedelta(minutes=10))
    site = LossySite()
    site.connection.inc_thread_sharing()
    monkeypatch.setattr(site.connection, "close_if_unusable_or_obsolete", lambda: None)
    with make_server("127.0.0.1", 0, site, Server, Quiet) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        site.url = f"http://127.0.0.1:{server.server_port}"
        yield site
        server.shutdown()
    site.lock.acquire()  # For good: a late request must not use the next test's connection.
    site.connection.dec_thread_sharing()


def test_every_form_redirects_and_acts_once(
    browser, lossy, shared, administrator, make_user, make_track, tmp_path
):
    world = World(shared, administrator, make_user, make_track)
    owner = world.users["owner"]
    User.objects.filter(pk=owner.pk).update(is_staff=True, is_superuser=True)
    Webhook.objects.update(owner=owner)
    Delivery.objects.update(attempts=1)
    world.search.answer["duration"] = 30  # Long enough to be offered a timeline.
    world.search.save()
    job = searches.start_job(owner, clip_of(1))
    sound = audio.write(tmp_path / "sound.wav", audio.music(5, 1))
    no_pages = ("api:", "healthz", "metrics")
    rows = [row for row in TABLE if "GET" in row.methods and not row.route.startswith(no_pages)]
    pages = [(world.address(row), True) for row in rows if row.allowed and "/" not in row.route]
    pages += [(world.address(row), False) for row in rows if row.route in ("login", "invitation")]
    pages += [(f"/searches/{job.pk}/", True)]
    for action in ("move", "label", "delete"):
        pages += [(f"/library/change/?action={action}&tracks={world.track.pk}", True)]
    pages += [(f"/duplicates/delete/?action=delete&tracks={world.track.pk}", True)]

    def visit(address, is_logged_in):
        page.context.clear_cookies()
        if is_logged_in:
            cookie = {"name": "sessionid", "value": world.sessions["owner"], "url": lossy.url}
            page.context.add_cookies([cookie])
        page.goto(address)

    def press_twice(control, route):
        name = "owner" if route == "login" else "new"
        control.evaluate(FILL_IN, [VALUES | {"username": name}, PASSWORD])
        for field in control.locator(FILE_FIELDS).all():
            field.set_input_files(sound)
        control.evaluate("button => button.form.noValidate = true")
        with page.expect_response(lambda response: response.request.method == "POST"):
            control.evaluate("button => button.click()")
        with page.expect_event("load"):
            control.evaluate("button => button.click()")

    seen, acted, surprises = set(), set(), []
    with browser.new_context(base_url=lossy.url, java_script_enabled=False) as context:
        page = context.new_page()
        for address, is_logged_in in pages:
            with lossy.lock:
                html = world.ask("owner" if is_logged_in else "anonymous", "GET", address).body
            if seen and html.count(b'method="post"') <= is_logged_in:  # That one is "Log out".
                continue
            visit(address, is_logged_in)
            for number, (action, *button) in enumerate(
                page.locator(SUBMITS).evaluate_all(DESCRIBE)
            ):
                route = resolve(urlsplit(action or address).path).view_name
                form = (route, *button, is_logged_in, "" if action else address)
                if form in seen or button[0] in ("_addanother", "_continue"):
                    continue
                seen.add(form)
                with lossy.lock:
                    start, lossy.posts = transaction.savepoint(), []
                visit(address, is_logged_in)
                press_twice(page.locator(SUBMITS).nth(number), route)
                with lossy.lock:
                    transaction.savepoint_rollback(start)
                (onward, writes), again = lossy.posts
                if writes and not onward:
                    surprises.append(f"{form} changed something without a redirect")
                if again != (onward, []):
                    surprises.append(f"{form} led to {onward}, and then did {again}")
                if writes:
                    acted.add(route)
    assert (surprises, sorted(MUST_ACT - acted)) == ([], [])
