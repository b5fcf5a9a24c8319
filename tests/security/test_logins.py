from datetime import timedelta

import pytest
from axes.models import AccessAttempt
from django.db.models import F
from django.test import Client

from tests.conftest import PASSWORD

STRANGER, HOME = "192.0.2.1", "192.0.2.2"


def log_in(password, address, url="/accounts/login/", **headers):
    """Whether it worked, and the status of the last page."""
    browser = Client(REMOTE_ADDR=address)
    form = {"username": "admin", "password": password}
    response = browser.post(url, form, follow=True, headers=headers)
    return "_auth_user_id" in browser.session, response.status_code


@pytest.fixture
def guessed_at(administrator, settings):
    for guess in range(settings.AXES_FAILURE_LIMIT):
        log_in(f"guess {guess}", STRANGER, ["/accounts/login/", "/admin/login/"][guess % 2])


def test_a_guesser_is_shut_out_of_both_doors_whatever_address_they_claim(guessed_at):
    assert log_in(PASSWORD, STRANGER) == (False, 429)
    assert log_in(PASSWORD, STRANGER, "/admin/login/") == (False, 429)
    assert log_in(PASSWORD, STRANGER, X_Forwarded_For=HOME) == (False, 429)


def test_the_owner_still_gets_in(guessed_at):
    assert log_in(PASSWORD, HOME) == (True, 200)
    assert log_in(PASSWORD, HOME, "/admin/login/") == (True, 200)


def test_the_lock_ends_even_if_the_guessing_goes_on(guessed_at, settings):
    def wait(time):
        AccessAttempt.objects.update(attempt_time=F("attempt_time") - time)

    wait(settings.AXES_COOLOFF_TIME - timedelta(minutes=1))
    assert log_in("another guess", STRANGER) == (False, 429)
    wait(timedelta(minutes=2))
    assert log_in(PASSWORD, STRANGER) == (True, 200)
