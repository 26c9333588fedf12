"""In each server process, the time of day is off by the seconds in the file that CLOCK_OFFSET_FILE names."""

import datetime
import os
from pathlib import Path

from django.utils import timezone

_offset = Path(os.environ["CLOCK_OFFSET_FILE"])
timezone.now = lambda: (
    datetime.datetime.now(datetime.UTC) + datetime.timedelta(seconds=float(_offset.read_text()))
)
