"""Bringing stored findings up to today's models."""

import time

from django.db.models import Exists, OuterRef, QuerySet

from analysis.analyser import model_version
from backend.recordings import passes
from backend.recordings.models import AnalysisPass, Minute, Recording


def outdated() -> QuerySet[Recording]:
    older = Minute.objects.filter(recording=OuterRef("pk")).exclude(model_version=model_version())
    return Recording.objects.filter(Exists(older))


def run(recording: Recording) -> bool:
    """Analyse a recording again and wait for the end. Workers help if there are any. False if it fails."""
    passes.reanalyse(recording)
    unfinished = recording.passes.filter(quiet=True, due_at__isnull=False)
    while rows := list(unfinished.values_list("pk", "attempts", "lease_token")):
        if any(attempts > 1 and not lease for _, attempts, lease in rows):
            return False
        for pk, *_ in rows:
            AnalysisPass.run(pk)
        time.sleep(0.05)  # On SQLite this is the uploads' turn at the write lock.
    return True
