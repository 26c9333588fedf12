from backend.operations import clock
from tests.backend.route_table import ADMINISTRATOR, EVERYONE, Route

ROUTES = [
    Route("operations:status", ADMINISTRATOR),
    Route("operations:health", EVERYONE, lambda world: clock.sweep() or {}),
    Route("operations:health_check", EVERYONE, lambda world: {"check": "database"}),
    # No log-in and no device opens it: only the operator's token does.
    Route("operations:metrics", ()),
]
