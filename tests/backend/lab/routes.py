from tests.backend.lab.examples import SIMULATED, start_run
from tests.backend.route_table import ADMINISTRATOR, ANY_CARDIOLOGIST, CARDIOLOGIST, Route


def _run(world):
    return {"run_id": start_run(world.cardiologist, world.recording).uuid}


ROUTES = [
    Route("lab:home", ADMINISTRATOR | ANY_CARDIOLOGIST),
    Route("lab:pick", ADMINISTRATOR | ANY_CARDIOLOGIST, data=SIMULATED),
    Route("lab:run", CARDIOLOGIST, _run),
    Route("lab:progress", CARDIOLOGIST, _run),
]
