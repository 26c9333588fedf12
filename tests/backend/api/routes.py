import uuid

import numpy as np
from django.utils import timezone

from backend.accounts.devices import new_pairing_code
from tests.backend.helpers import cut
from tests.backend.route_table import ANY_DEVICE, EVERYONE, Route


def _upload(world):
    recording, chunks = cut(np.zeros(250))
    return {"sent_at": timezone.now(), "recording": recording, "chunks": chunks}


def _event(world):
    return {
        "sent_at": timezone.now(),
        "id": uuid.uuid4(),
        "type": "pause",
        "at": timezone.now(),
        "minutes": 5,
    }


def _status(world):
    return {"sent_at": timezone.now(), "status": {"link": "connected", "battery_percent": 80, "backlog_s": 0}}


def _pairing(world):
    """A code is waiting, but no log-in or token stands in for knowing it."""
    new_pairing_code(world.patient)
    return {"code": "0000-0000", "device_name": "Phone"}


ROUTES = [
    Route("api:pairings", EVERYONE, method="post", data=_pairing, json=True, status=400),
    Route("api:uploads", ANY_DEVICE, method="post", data=_upload, json=True),
    Route("api:events", ANY_DEVICE, method="post", data=_event, json=True),
    Route("api:status", ANY_DEVICE, method="post", data=_status, json=True),
    Route("api:schema", EVERYONE),
    Route("api:docs", EVERYONE),
    Route("api:not_found", EVERYONE, status=404),
]
