"""When the server's clock is set back, whatever is timed goes back with it.

Otherwise work and reminders would wait until the clock caught up, and a calm heartbeat from before would
seem to follow a new arrest. A model names such fields in `moves_with_clock`. A step forward is left alone:
it looks just like an outage, and only makes things come early.
"""

import logging
from datetime import datetime, timedelta

from django.apps import apps
from django.db import transaction
from django.db.models import F, Max, Q
from django.utils import timezone

from backend.operations import health
from backend.operations.models import LastSweep
from backend.recordings.models import Monitor

logger = logging.getLogger(__name__)
# Less than this may be the difference between two machines.
_LEAST_STEP = _RECORD_EVERY = timedelta(seconds=5)


def sweep() -> None:
    """Also records that a sweeper runs."""
    last = LastSweep.objects.get_or_create(defaults={"at": timezone.now()})[0].at
    if timezone.now() - last < _RECORD_EVERY and not _step_back(last):
        return
    with transaction.atomic():
        # Looked at again under the lock, since another sweeper may have moved everything.
        if step := _step_back(LastSweep.objects.select_for_update().get().at):
            logger.warning("The clock went back by %.0f s", step.total_seconds())
            for model in apps.get_models():
                if names := getattr(model, "moves_with_clock", ()):
                    ahead = Q(*[(f"{name}__gt", timezone.now()) for name in names], _connector=Q.OR)
                    model._base_manager.filter(ahead).update(**{name: F(name) - step for name in names})
            health.note_trouble("clock")
        LastSweep.objects.update(at=timezone.now())


def _step_back(swept_at: datetime) -> timedelta | None:
    """Uploads show a step too, in case no sweeper ran before it."""
    uploaded_at = Monitor.objects.aggregate(latest=Max("last_data_at"))["latest"]
    step = max(swept_at, uploaded_at or swept_at) - timezone.now()
    return step if step > _LEAST_STEP else None
