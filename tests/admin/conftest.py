import pytest


@pytest.fixture
def admin(client, administrator):
    client.force_login(administrator)
    return client


@pytest.fixture
def staff(client, make_user):
    """Logged in on `client`: a contributor of Shared who may open the admin."""
    user = make_user("stan")
    user.is_staff = True
    user.save()
    client.force_login(user)
    return user
