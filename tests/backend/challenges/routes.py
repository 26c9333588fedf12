from backend.challenges import services
from tests.backend.route_table import CARDIOLOGIST, Route


def _open(world):
    challenge = services.set_up(world.patient, world.cardiologist, "ajmaline", 70, 70, ["II"])
    return {"challenge_id": challenge.uuid}


ROUTES = [
    Route("challenges:list", CARDIOLOGIST),
    Route("challenges:screen", CARDIOLOGIST, _open),
    Route("challenges:poll", CARDIOLOGIST, _open),
    Route("challenges:act", CARDIOLOGIST, _open, method="post", data={"step": "discard"}),
    Route("challenges:pdf", CARDIOLOGIST, _open, status=409),
]
