from tests.backend.route_table import ANY_TEAM, CARDIOLOGIST, CAREGIVER, Route


def _alert(world):
    return {"alert_id": world.alert.uuid}


ROUTES = [
    Route("alerts:home", ANY_TEAM),
    Route("alerts:alert", CARDIOLOGIST | CAREGIVER, _alert),
    Route("alerts:acknowledge", CARDIOLOGIST | CAREGIVER, _alert, method="post"),
]
