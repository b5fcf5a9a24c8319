"""What holds for every request: logins, limits and the shape of errors."""

import pytest
from rest_framework.test import APIClient

from library.accounts import request_limit
from tests.api import api_as, clip_of, refusal

COLLECTIONS = "/api/v1/collections/"
JSON = "application/json"


@pytest.fixture
def ann(make_user):
    return make_user("ann")


@pytest.mark.parametrize(
    ("header", "code"),
    [
        ("", "not_authenticated"),
        ("Basic YW5uOng=", "not_authenticated"),
        ("Bearer", "authentication_failed"),
        ("Bearer wrong", "authentication_failed"),
        ("Bearer \xff\xfe", "authentication_failed"),
    ],
)
def test_no_good_token_no_entry(db, client, header, code):
    response = client.get(COLLECTIONS, headers={"Authorization": header})
    assert refusal(response) == (401, code)
    assert response["WWW-Authenticate"] == "Bearer"


def test_a_token_ends_with_its_row_or_its_account(ann):
    api = api_as(ann)
    assert api.get(COLLECTIONS).status_code == 200
    ann.tokens.all().delete()
    assert api.get(COLLECTIONS).status_code == 401

    api = api_as(ann)
    ann.is_active = False
    ann.save()
    assert api.get(COLLECTIONS).status_code == 401


def test_a_cookie_needs_the_csrf_token_to_write(ann):
    browser = APIClient(enforce_csrf_checks=True)
    browser.force_login(ann)
    assert browser.get(COLLECTIONS).status_code == 200
    assert refusal(browser.post(COLLECTIONS, {"name": "A"})) == (403, "csrf_failed")

    browser.get("/api/v1/docs/")
    headers = {"X-CSRFToken": browser.cookies["csrftoken"].value}
    assert browser.post("/api/v1/tracks/", {"file": clip_of(1)}, headers=headers).status_code == 202


@pytest.mark.parametrize(
    ("method", "url", "body", "content_type", "expected"),
    [
        ("GET", "/api/v1/nothing/", "", JSON, (404, "not_found")),
        ("POST", "/api/v2/search/", "", JSON, (404, "not_found")),
        ("POST", "/api/v1/search", "", JSON, (404, "not_found")),
        ("GET", "/api/v1/tracks/seven/", "", JSON, (404, "not_found")),
        ("GET", f"/api/v1/tracks/{2**70}/", "", JSON, (404, "not_found")),
        ("GET", "/api/v1/tracks/?page=9", "", JSON, (404, "not_found")),
        ("GET", "/api/v1/search/", "", JSON, (405, "method_not_allowed")),
        ("POST", "/api/v1/search/", "RIFF", "audio/wav", (415, "unsupported_media_type")),
        ("POST", "/api/v1/search/", "[]", JSON, (400, "invalid")),
        ("POST", "/api/v1/search/", "x", "multipart/form-data", (400, "parse_error")),
        ("POST", COLLECTIONS, "{", JSON, (400, "parse_error")),
        ("POST", COLLECTIONS, "[" * 100_000, JSON, (400, "parse_error")),
        ("POST", COLLECTIONS, " " * 3_000_000, JSON, (413, "too_large")),
        ("GET", "/api/v1/tracks/?" + "a&" * 2000, "", JSON, (400, "parse_error")),
    ],
    ids=lambda value: str(value)[:24],
)
def test_every_error_has_the_error_object(ann, method, url, body, content_type, expected):
    response = api_as(ann).generic(method, url, body, content_type, HTTP_ACCEPT="text/html")
    assert refusal(response) == expected


def test_requests_are_limited_for_each_person_over_pages_and_api(ann, make_user, client, settings):
    request_limit.counts.clear()
    settings.REQUESTS_PER_MINUTE = 3
    client.force_login(ann)
    assert client.get("/library/").status_code == 200
    assert [api_as(ann).get(COLLECTIONS).status_code for _ in range(2)] == [200, 200]

    refused = api_as(ann).get(COLLECTIONS)
    assert refusal(refused) == (429, "too_many_requests")
    assert "3 requests a minute" in refused.json()["error"]["message"]
    assert 0 < int(refused["Retry-After"]) <= 60
    assert client.get("/library/").status_code == 429
    assert api_as(make_user("bo")).get(COLLECTIONS).status_code == 200

    request_limit.counts.touch(f"{ann.pk}:end", 0)  # The minute is over.
    assert api_as(ann).get(COLLECTIONS).status_code == 200
