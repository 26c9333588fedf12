import pytest

from backend.alerts import services
from tests.backend.alerts.servers import Service
from tests.backend.alerts.ward import Stream


@pytest.fixture
def stream(patient):
    return Stream(patient)


@pytest.fixture
def service():
    with Service() as service:
        yield service


@pytest.fixture
def channel(caregiver, service):
    return services.add_apprise_channel(caregiver, f"json://{service.address}/caregiver")
