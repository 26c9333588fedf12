"""A two-lead sensor whose signal a test uploads piece by piece."""

import uuid
from datetime import timedelta

import numpy as np
from django.utils import timezone

from analysis.simulator import parse_script, simulate
from backend.challenges.models import Watcher
from backend.recordings.models import AnalysisPass
from tests.backend.helpers import cut


class Sensor:
    def __init__(self, phone, script, leads=("V1", "V2")):
        played = [simulate(parse_script(script), seed=1, lead=lead) for lead in leads]
        signal_mv = np.column_stack([each.signal_mv for each in played])
        self.recording, self.chunks = cut(signal_mv, leads=leads, lead_off=played[0].lead_off, chunk_s=1)
        self.phone, self.second = phone, 0

    def play(self, seconds, watch=True):
        """Upload the next seconds, the last of which has just been taken."""
        chunks = self.chunks[self.second : self.second + seconds]
        self.second += seconds
        now = timezone.now()
        for chunk in chunks:
            chunk["started_at"] = (now - timedelta(seconds=1)).isoformat()
        for first in range(0, len(chunks), 60):
            response = self.phone.post("uploads", recording=self.recording, chunks=chunks[first : first + 60])
            assert response.status_code == 200, response.content
        AnalysisPass.objects.update(due_at=None)  # The recording's own analysis is not under test.
        if watch:
            run_watchers()


def run_watchers():
    while due := list(Watcher.claimable().values_list("pk", flat=True)):
        for pk in due:
            Watcher.claim(pk).perform()


def dose(mg):
    return {"mg": mg, "token": uuid.uuid4()}
