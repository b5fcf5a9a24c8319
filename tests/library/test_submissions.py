"""A form that is sent twice acts once. tests/browser/test_forms.py presses every form."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from datetime import timedelta

import pytest
from django.contrib.auth import get_user
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test import Client
from django.urls import reverse
from django.utils import timezone
from pytest_django.asserts import assertContains, assertNotContains

from library.accounts import people
from library.errors import Refusal
from library.models import Collection, Submission, Track
from library.submissions import middleware
from tests.api import bare_track
from tests.conftest import PASSWORD

NEW_ACCOUNT = {"username": "nina", "password1": PASSWORD, "password2": PASSWORD}


@pytest.fixture
def browser(administrator):
    client = Client(enforce_csrf_checks=True)
    client.force_login(administrator)
    return client


def filled(client, url, **fields):
    """The hidden fields of the page's forms, and these."""
    hidden = re.findall(r'type="hidden" name="([\w-]+)" value="(.*?)"', client.get(url).text)
    return dict(hidden) | fields


def with_cookies_of(client):
    twin = Client(enforce_csrf_checks=True)
    twin.cookies = deepcopy(client.cookies)
    return twin


def test_a_repeat_shows_the_same_secret_which_is_not_stored(browser, administrator):
    url = reverse("tokens")
    form = filled(browser, url, name="laptop")
    first, second = (browser.post(url, form, follow=True).context["secret"] for _ in "12")

    assert first == second and administrator.tokens.count() == 1
    assert first not in str(list(Submission.objects.values()))
    assertNotContains(browser.get(url), first)

    browser.post(url, filled(browser, url, name="laptop"))
    assert administrator.tokens.count() == 2


def test_a_late_repeat_says_that_it_did_nothing(browser, monkeypatch):
    url = reverse("collections")
    form = filled(browser, url, name="Band")
    browser.post(url, form, follow=True)
    monkeypatch.setattr(middleware, "SAME_PRESS", timedelta(0))
    assertContains(browser.post(url, form, follow=True), "sent already")
    assert Collection.objects.filter(name="Band").count() == 1


def test_an_old_form_acts_again_after_another(browser, shared):
    page, url = (reverse(name, args=[shared.pk]) for name in ("collection", "collection-rename"))
    form = filled(browser, page)
    for name in ("One", "Two", "One"):
        browser.post(url, form | {"name": name})
        assert Collection.objects.get().name == name


def test_a_refused_form_can_be_tried_again(browser, shared, monkeypatch):
    def refuse(*_):
        raise Refusal("busy", "Not now.")

    page, url = (reverse(name, args=[shared.pk]) for name in ("collection", "collection-rename"))
    form = filled(browser, page, name="New")
    monkeypatch.setattr(middleware, "SAME_PRESS", timedelta(0))
    with monkeypatch.context() as patch:
        patch.setattr(people, "rename_collection", refuse)
        assertContains(browser.post(url, form, follow=True), "Not now.")
    assertContains(browser.post(url, form, follow=True), "Renamed.")


def test_a_form_that_a_script_posts_to_the_api_acts_once(browser):
    token = filled(browser, reverse("collections"))["csrfmiddlewaretoken"]

    def post(edits):
        headers = {"X-CSRFToken": token, "X-Submission": f"{token} {edits}"}
        answer = browser.post(reverse("api:collection-list"), {"name": "Band"}, headers=headers)
        return answer.status_code, answer.json()["id"]

    assert post(edits=1) == post(edits=1) != post(edits=2)


def test_another_file_of_the_same_name_is_no_repeat(browser, shared):
    form = filled(browser, reverse("upload"), collection=shared.pk)
    for content in (b"one", b"two"):
        browser.post(reverse("upload"), form | {"files": SimpleUploadedFile("a.wav", content)})
    assert {track.file.read() for track in Track.objects.all()} == {b"one", b"two"}


def test_the_first_administrator_is_logged_in_by_either_press_but_no_one_else_is(shared):
    url = reverse("setup", args=[people.setup_secret()])
    browser, stranger = Client(enforce_csrf_checks=True), Client(enforce_csrf_checks=True)
    form = filled(browser, url, **NEW_ACCOUNT)
    missed_the_answer = with_cookies_of(browser)
    browser.post(url, form)

    for client in (browser, missed_the_answer):
        assertContains(client.post(url, form, follow=True), "What’s playing?")
        assert get_user(client).is_superuser
    assert stranger.post(url, form).status_code == 403
    assert not get_user(stranger).is_authenticated


@pytest.mark.django_db(transaction=True)
def test_a_repeat_waits_for_the_first_request(browser, monkeypatch):
    def create_slowly(*arguments):
        time.sleep(0.3)
        return create(*arguments)

    def press(client):
        try:
            return client.post(url, form).url
        finally:
            connection.close()

    url, create = reverse("collections"), people.create_collection
    form = filled(browser, url, name="Band")
    monkeypatch.setattr(people, "create_collection", create_slowly)
    with ThreadPoolExecutor() as pool:
        presses = [pool.submit(press, with_cookies_of(browser)) for _ in range(3)]
    band = Collection.objects.get(name="Band")
    assert {each.result() for each in presses} == {reverse("collection", args=[band.pk])}


def test_a_repeat_of_a_request_that_died_does_not_guess(browser):
    url = reverse("collections")
    form = filled(browser, url, name="Band")
    browser.post(url, form)
    Submission.objects.update(outcome="", heartbeat_at=timezone.now() - timedelta(hours=1))
    assertContains(browser.post(url, form), "Check whether it took effect", status_code=409)
    assert Collection.objects.filter(name="Band").count() == 1


@pytest.mark.parametrize("address", ["/tracks/{}/edit/", "/admin/library/track/{}/change/"])
def test_the_old_title_can_be_typed_into_a_form_that_was_saved(browser, shared, address):
    url = address.format(bare_track(shared, "Old").pk)
    form = filled(browser, url, collection=shared.pk)
    for title in ("New", "Old", "New"):
        browser.post(url, form | {"title": title})
        assert Track.objects.get().title == title


def test_an_edit_that_changes_nothing_says_so(browser, shared):
    url = reverse("track-edit", args=[bare_track(shared, "Old").pk])
    page = browser.post(url, filled(browser, url, title="Old"), follow=True)
    assertContains(page, "Nothing was changed.")
