from tests.backend.route_table import Route

# A clinic has no householder. test_permissions.py walks a family's server too.
ROUTES = [Route("home:set_up", ())]
