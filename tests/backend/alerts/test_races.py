"""Real threads and processes, each with its own database connection."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import OperationalError, connection
from django.utils import timezone
from psycopg.errors import AdminShutdown

from backend.alerts import delivery, services, watchdog
from backend.alerts.models import Alert, Attempt, Delivery
from backend.recordings.models import Monitor
from tests.backend.alerts.servers import Service
from tests.backend.helpers import run_due_work
from tests.system.processes import ROOT, wait_for

pytestmark = pytest.mark.django_db(transaction=True)

SENDER = """
import sys, time
import django
from django.conf import settings
settings.DATABASES["default"]["NAME"] = sys.argv[1]
django.setup()
from backend.alerts.models import Delivery
print(Delivery.claim(int(sys.argv[2])).pk, flush=True)
time.sleep(600)
"""


def at_once(*jobs):
    barrier = threading.Barrier(len(jobs))

    def run(job):
        barrier.wait()
        try:
            job()
        finally:
            connection.close()

    with ThreadPoolExecutor(len(jobs)) as pool:
        list(pool.map(run, jobs))


def test_the_phone_and_two_analyses_at_once_open_one_alert_that_two_workers_send_once(
    stream, channel, service
):
    at_once(lambda: stream.warns("vf"), lambda: stream.finds("vf"), lambda: stream.finds("vfl"))
    at_once(run_due_work, run_due_work)
    assert (Alert.objects.get().sightings.count(), service.told()) == (3, ["caregiver"])


def test_two_watchdogs_open_one_alert_and_clear_it_once(stream, channel, service):
    Monitor.objects.create(patient=stream.patient, last_data_at=timezone.now() - timedelta(hours=1))
    for meanwhile in (stream.is_heard, stream.is_heard):
        at_once(watchdog.sweep, watchdog.sweep)
        at_once(run_due_work, run_due_work)
        meanwhile()
        Alert.objects.filter(closed_at=None).update(due_at=timezone.now())
    assert (Alert.objects.get().state, service.told()) == ("cleared", ["caregiver"] * 2)


def test_of_two_answers_at_once_one_stands_while_workers_send(stream, team):
    stream.finds("vf")
    answers = [lambda user=user: services.acknowledge(Alert.objects.get(), user) for user in team.values()]
    at_once(*answers, run_due_work, run_due_work)
    alert = Alert.objects.get()
    assert alert.entries.get(what="acknowledged").user == alert.acknowledged_by


@pytest.mark.slow
def test_killing_the_sender_between_claim_and_send_loses_no_alert(stream, channel, service, wait):
    stream.finds("vf")
    pk = Delivery.objects.get().pk
    command = [sys.executable, "-c", SENDER, str(connection.settings_dict["NAME"]), str(pk)]
    environment = os.environ | {"DJANGO_SETTINGS_MODULE": "tests.settings"}
    with subprocess.Popen(command, cwd=ROOT, env=environment, stdout=subprocess.PIPE) as sender:
        claimed = sender.stdout.readline()
        sender.kill()
    assert (int(claimed), Delivery.objects.get().attempts, service.told()) == (pk, 1, [])
    wait(seconds=16)
    assert (Delivery.objects.get().state, service.told()) == ("sent", ["caregiver"])


def test_one_worker_is_enough_however_many_channels_hang(stream, caregiver, service, settings):
    settings.CHANNEL_HAND_OVER_S = 0.01
    with Service() as hanging:
        hanging.may_answer.clear()
        for address in (f"{hanging.address}/1", f"{hanging.address}/2", f"{service.address}/good"):
            services.add_apprise_channel(caregiver, f"json://{address}")
        stream.finds("vf")
        run_due_work()
        wait_for(lambda: Alert.objects.get().notified_at and len(hanging.requests) == 2, "the good channel")
        assert Attempt.objects.filter(ended_at=None).count() == 2
        hanging.may_answer.set()
        wait_for(lambda: not Delivery.objects.exclude(state="sent").exists(), "the slow channels")
    assert (service.told(), hanging.told()) == (["good"], ["1", "2"])


def test_a_service_that_comes_back_takes_few_connections(stream, caregiver, settings, monkeypatch):
    settings.CHANNEL_HAND_OVER_S, record, inside, counts = 0.01, delivery._record, set(), []

    def counted(one, *arguments):
        inside.add(one.pk)
        counts.append(len(inside))
        try:
            record(one, *arguments)
        finally:
            inside.remove(one.pk)

    monkeypatch.setattr(delivery, "_record", counted)
    with Service() as hanging:
        hanging.may_answer.clear()
        for number in range(12):
            services.add_apprise_channel(caregiver, f"json://{hanging.address}/{number}")
        stream.finds("vf")
        run_due_work()
        wait_for(lambda: len(hanging.requests) == 12, "every call")
        hanging.may_answer.set()
        wait_for(lambda: not Delivery.objects.exclude(state="sent").exists(), "their records")
    assert max(counts) <= 4


def test_a_database_that_fails_after_the_send_calls_nobody_twice(stream, channel, service, monkeypatch):
    failures, note = [1, 2], delivery._note_on_channel

    def fail_twice(*arguments):
        if failures and failures.pop():
            raise OperationalError from AdminShutdown()
        note(*arguments)

    monkeypatch.setattr(delivery, "_note_on_channel", fail_twice)
    stream.finds("vf")
    run_due_work()
    wait_for(lambda: Delivery.objects.get().state == "sent", "the record")
    assert (failures, service.told()) == ([], ["caregiver"])


def test_a_channel_that_never_answers_is_timed_out_and_the_next_person_told(
    stream, team, settings, monkeypatch
):
    settings.CHANNEL_HAND_OVER_S = 0.01
    monkeypatch.setattr(delivery, "ATTEMPT_LIMIT_S", 0.05)
    with Service() as hanging:
        hanging.may_answer.clear()
        team["first"].channels.filter(type="apprise").update(address=f"json://{hanging.address}")
        stream.finds("vf")
        Delivery.run(Delivery.objects.get().pk)
        wait_for(team["second"].deliveries.exists, "the next person's call")
    assert "in time" in Attempt.objects.get().problem
