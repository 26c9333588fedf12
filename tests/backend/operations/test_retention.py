from datetime import timedelta

import numpy as np
from django.utils import timezone

from backend.accounts.devices import add_device
from backend.accounts.models import AuditEntry
from backend.alerts.models import Alert
from backend.operations import retention
from backend.recordings import reanalysis
from backend.recordings.models import Chunk, Minute, Recording
from tests.backend.helpers import Phone, make_patient

LONG_AGO = timezone.now() - timedelta(days=100)


def test_recordings_go_by_their_arrival_and_only_when_asked(phone, settings):
    old = phone.stream(np.zeros(2500))
    arrived_today = phone.stream(np.zeros(2500), ended_at=LONG_AGO)
    Recording.objects.filter(uuid=old).update(received_at=LONG_AGO)
    retention.apply()
    assert Recording.objects.count() == 2

    settings.KEEP_RECORDINGS_DAYS = 90
    retention.apply()
    assert str(Recording.objects.get().uuid) == arrived_today
    assert Chunk.objects.count() == Minute.objects.count() == 1


def test_closed_alerts_and_audit_entries_go_but_an_open_alert_stays(phone, settings):
    settings.KEEP_ALERTS_DAYS = settings.KEEP_AUDIT_DAYS = 90
    phone.event("warning", kind="vf")
    Phone(add_device(make_patient(), "Phone")[1]).event("warning", kind="asystole")
    assert Alert.objects.update(opened_at=LONG_AGO) == 2
    Alert.objects.exclude(kind="vf").update(closed_at=LONG_AGO)
    AuditEntry.objects.bulk_create([AuditEntry(at=LONG_AGO, action="old"), AuditEntry(action="new")])
    retention.apply()
    assert Alert.objects.get().kind == "vf"
    assert AuditEntry.objects.get().action == "new"


def test_reanalysis_takes_the_recordings_of_an_older_model(phone):
    old = phone.stream(np.zeros(2500))
    phone.stream(np.zeros(2500))
    Minute.objects.filter(recording__uuid=old).update(model_version="older")
    assert str(reanalysis.outdated().get().uuid) == old
    assert reanalysis.run(reanalysis.outdated().get())
    assert not reanalysis.outdated().exists()
