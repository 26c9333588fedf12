import pytest


@pytest.fixture
def doctor(client, cardiologist):
    """A client that is logged in as the patient's cardiologist."""
    client.force_login(cardiologist)
    return client
