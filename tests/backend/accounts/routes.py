from tests.backend.route_table import EVERYONE, LOGGED_IN, Route

ROUTES = [
    Route("accounts:login", EVERYONE),
    Route("accounts:logout", LOGGED_IN, method="post"),
]
