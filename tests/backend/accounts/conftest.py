import pytest

from tests.backend.helpers import make_user


@pytest.fixture
def administrator(db):
    return make_user("administrator")
