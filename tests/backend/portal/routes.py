from tests.backend.route_table import ANY_CARDIOLOGIST, LOGGED_IN, Route

ROUTES = [
    Route("portal:home", LOGGED_IN),
    Route("portal:triage", ANY_CARDIOLOGIST),
]
