"""Walks every route as every kind of visitor."""

import importlib
import re
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest
from django.db import transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, reverse

from tests.backend.helpers import make_user, recorded_statements
from tests.backend.route_table import ADMINISTRATOR, EVERYONE, OTHER_TEAM, TEAM, World

ROUTES = [
    route
    for path in sorted(Path(__file__).parent.glob("*/routes.py"))
    for route in importlib.import_module(f"tests.backend.{path.parent.name}.routes").ROUTES
]
# Beyond a caregiver's and an administrator's rights. Nothing here edits the record, or signs.
HOUSEHOLDERS_OWN = {
    "accounts:export",
    "alerts:criteria",
    "home:set_up",
    *(f"portal:{name}" for name in ("patient", "viewer", "window", "selection", "live")),
    *(f"reports:{name}" for name in ("list", "of_recording", "report", "pdf")),
}
_WRITE = re.compile(r'(INSERT|UPDATE|DELETE)\b(?![^(]*"(accounts_auditentry|django_session)")')


def served_routes(resolver, namespace="", pattern=""):
    for entry in resolver.url_patterns:
        if isinstance(entry, URLResolver):
            inner = f"{namespace}{entry.namespace}:" if entry.namespace else namespace
            yield from served_routes(entry, inner, pattern + str(entry.pattern))
        else:
            yield namespace + (entry.name or f"<unnamed {entry.pattern}>"), pattern + str(entry.pattern)


SERVED = list(served_routes(get_resolver()))


@contextmanager
def rolled_back():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


@pytest.fixture(scope="module")
def world(django_db_setup, django_db_blocker):
    with django_db_blocker.unblock(), rolled_back():
        world = World()
        for name, patient in (("householder", world.patient), ("other householder", world.other_patient)):
            world.users[name] = make_user("caregiver", patient, is_householder=True)
        world.sessions = {}
        for visitor, user in world.users.items():
            client = Client()
            client.force_login(user)
            world.sessions[visitor] = {name: cookie.value for name, cookie in client.cookies.items()}
        world.client = Client()
        yield world


def visit(world, visitor, method, url, data, as_json):
    """The response, its body and the writes that it made. Nothing lasts."""
    world.client.cookies.clear()
    world.client.cookies.load(world.sessions.get(visitor, {}))
    headers = {"Authorization": f"Bearer {world.tokens[visitor]}"} if visitor in world.tokens else {}
    options = {"content_type": "application/json"} if as_json and method != "get" else {}
    with rolled_back(), recorded_statements() as statements:
        response = getattr(world.client, method)(url, data, headers=headers, **options)
        body = response.getvalue()
        writes = list(filter(_WRITE.match, statements))
    return response, body, writes


def refused(response):
    to_log_in = response.get("Location", "").startswith(reverse("accounts:login") + "?")
    return to_log_in or response.status_code in (401, 403, 404)


def test_the_table_knows_every_route():
    names = [name for name, _ in SERVED]
    assert len(set(names)) == len(names), "Two routes share a name, so one of them would not be walked"
    listed = {route.name for route in ROUTES}
    assert not set(names) - listed, "Add these to tests/backend/<app>/routes.py"
    assert not listed - set(names), "These are no longer served"


@pytest.mark.django_db
@pytest.mark.parametrize("route", ROUTES, ids=lambda route: f"{route.name}-{route.method}")
@pytest.mark.parametrize("home", [False, True], ids=["clinic", "home"])
def test_only_the_right_visitors_get_through(world, route, home, settings):
    settings.HOME = home
    kwargs = route.kwargs(world)
    names_a_row = any(isinstance(value, uuid.UUID) or name.endswith("_id") for name, value in kwargs.items())
    if ":patient_id>" in dict(SERVED)[route.name]:
        kwargs = {"patient_id": world.patient.pk} | kwargs
    url = reverse(route.name, kwargs=kwargs)
    data = route.data(world) if callable(route.data) else route.data
    secrets = [world.patient.name, str(world.patient.pk), str(world.recording.uuid), str(world.alert.uuid)]

    for visitor in sorted(EVERYONE):
        allowed = visitor in route.allowed
        for method in [route.method] if allowed else sorted({route.method, "get", "post"}):
            response, body, writes = visit(world, visitor, method, url, data, route.json)
            got = f"{visitor}: {method} {url} gave {response.status_code}"
            if allowed and route.status:
                assert response.status_code == route.status, got
            elif allowed:
                assert response.status_code < 400, got
                assert not refused(response), got
            else:
                assert refused(response) or (method != route.method and response.status_code == 405), got
                assert not writes, got
            if visitor not in TEAM | ADMINISTRATOR | {"device"}:
                assert not [text for text in secrets if text not in url and text.encode() in body], got

    if "patient_id" in kwargs and names_a_row and route.belongs_to_patient:
        url = reverse(route.name, kwargs=kwargs | {"patient_id": world.other_patient.pk})
        for visitor in sorted(OTHER_TEAM):
            response, _, writes = visit(world, visitor, route.method, url, data, route.json)
            assert refused(response), f"{visitor} reached this patient's row under their own patient's URL"
            assert not writes


@pytest.mark.django_db
@pytest.mark.parametrize("route", ROUTES, ids=lambda route: f"{route.name}-{route.method}")
def test_a_householder_is_caregiver_and_administrator_and_sees_only_their_own_ecg(world, route):
    kwargs = route.kwargs(world)
    if ":patient_id>" in dict(SERVED)[route.name]:
        kwargs = {"patient_id": world.patient.pk} | kwargs
    url, data = reverse(route.name, kwargs=kwargs), route.data(world) if callable(route.data) else route.data
    is_clinical = route.method == "post" and route.name in ("reports:report", "portal:patient")
    is_clinical |= route.method == "post" and route.name == "alerts:criteria" and "preset" not in data
    # These name a row of the team's own caregiver.
    is_personal = "channel_id" in kwargs
    for visitor, like in (("householder", "caregiver"), ("other householder", "other caregiver")):
        allowed = bool({like, "administrator"} & set(route.allowed)) and not is_personal
        is_own = visitor == "householder" or "patient_id" not in kwargs
        allowed |= route.name in HOUSEHOLDERS_OWN and is_own and not is_clinical
        response, _, writes = visit(world, visitor, route.method, url, data, route.json)
        got_through = response.status_code == route.status or not refused(response)
        assert got_through == allowed, f"{visitor} got {response.status_code}"
        assert allowed or not writes
