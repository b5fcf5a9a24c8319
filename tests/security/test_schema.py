"""The OpenAPI schema is valid, and true of the API under generated requests."""

import io
import re

import hypothesis
import pytest
import schemathesis
from django.contrib.staticfiles import finders
from django.core import signals
from django.core.handlers.wsgi import WSGIHandler
from django.core.management import call_command
from django.db import close_old_connections, transaction
from django.utils import timezone
from drf_spectacular.generators import SchemaGenerator
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from library.accounts import people
from search import searches
from search.analyses import jobs as analysis_jobs
from search.analyses import managing as analyses
from search.analyses.kinds import ALIGNMENT, REPEAT_SEARCH
from search.exchange import managing
from search.streams import managing as streams
from search.webhooks import managing as webhooks
from tests.api import clip_of
from tests.search.streams.aired import add_repeat
from tests.search.streams.rows import add_play

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]


def test_the_schema_is_valid_and_made_without_warnings():
    schema = io.StringIO()
    call_command("spectacular", validate=True, fail_on_warn=True, stdout=schema)
    assert "/api/v1/search/" in schema.getvalue()


def test_the_browsable_page_needs_nothing_from_elsewhere(client, administrator):
    client.force_login(administrator)
    page = client.get("/api/v1/docs/").text
    files = re.findall(r'"/static/([^"]+)"', page)
    assert files and all(finders.find(file) for file in files)
    assert "://" not in page


@pytest.fixture
def site_in_the_test_transaction():
    """As Django's test client does, keep a request's end from closing the connection."""
    for signal in (signals.request_started, signals.request_finished):
        signal.disconnect(close_old_connections)
    yield WSGIHandler()
    for signal in (signals.request_started, signals.request_finished):
        signal.connect(close_old_connections)


def test_generated_requests_get_documented_answers(
    site_in_the_test_transaction, administrator, make_track, shared
):
    track = make_track(1, album="Roads")
    stream = streams.add("Radio", "https://new.invalid/", shared, administrator)
    alignment = analyses.start(ALIGNMENT, administrator, [track.pk], [clip_of(1)], reference=1)
    analysis_jobs.run_next(administrator.pk)
    repeat_search = analyses.start(REPEAT_SEARCH, administrator, [track.pk], [clip_of(1)])
    analysis_jobs.run_next(administrator.pk)
    ids = {
        "repeat-searches": repeat_search.pk,
        "alignments": alignment.pk,
        "streams": stream.pk,
        "log-imports": stream.log_imports.create(time_zone="UTC").pk,
        "plays": add_play(stream, track).pk,
        "tracks": track.pk,
        "albums": track.in_album_id,
        "collections": shared.pk,
        "exports": managing.start_export(administrator, shared.tracks.all()).pk,
        "imports": administrator.exchanges.create(kind="import", collection=shared).pk,
        "repeats": add_repeat(stream, timezone.now()).pk,
        "webhooks": webhooks.add("https://new.invalid/", shared, administrator).pk,
        "searches": searches.run_search(administrator, clip_of(1)).pk,
    }
    headers = {"Authorization": f"Bearer {people.create_token(administrator, 'test')}"}
    schema = schemathesis.openapi.from_dict(SchemaGenerator().get_schema(public=True))
    schema.app = site_in_the_test_transaction
    operations = [result.ok() for result in schema.get_all_operations()]
    assert len(operations) > 25

    for operation in operations:
        modes = [operation.as_strategy(mode) for mode in schemathesis.GenerationMode]

        @hypothesis.seed(1)
        @hypothesis.settings(
            max_examples=10,
            deadline=None,
            database=None,
            phases=[hypothesis.Phase.generate],
            suppress_health_check=list(hypothesis.HealthCheck),
        )
        @hypothesis.given(hypothesis.strategies.one_of(modes), hypothesis.strategies.integers(0, 3))
        def ask(case, throw):
            # Generated ids almost never exist, so most requests are aimed at real rows.
            if throw < 3 and "id" in (case.path_parameters or {}):
                case.path_parameters["id"] = ids[case.path.split("/")[3]]
                if "user_id" in case.path_parameters:
                    case.path_parameters["user_id"] = administrator.pk
            with transaction.atomic():
                case.call_and_validate(headers=headers, checks=CHECKS)
                transaction.set_rollback(True)

        ask()
