from django.test import Client
from django.urls import reverse
from pytest_django.asserts import assertContains

from library.pages import listing

WAY_OUT = "Back to the start"


def test_an_unknown_address_has_a_page(client, ann):
    assertContains(client.get("/nowhere/"), WAY_OUT, status_code=404)


def test_a_stale_form_has_a_page(ann):
    client = Client(enforce_csrf_checks=True)
    client.force_login(ann)
    assertContains(client.post(reverse("history-clear")), WAY_OUT, status_code=403)


def test_a_fault_has_a_page(client, ann, monkeypatch):
    monkeypatch.delattr(listing, "FilterForm")
    client.raise_request_exception = False
    assertContains(client.get(reverse("library")), WAY_OUT, status_code=500)
