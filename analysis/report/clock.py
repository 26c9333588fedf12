"""Local hours and days. Arithmetic is done in UTC, so a day may have 23 or 25 hours."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from analysis.report import wording

_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
_TICK_STEPS_S = (
    *(5, 10, 30),
    *(60 * minutes for minutes in (1, 2, 5, 15, 30)),
    *(3600 * hours for hours in (1, 2, 3, 6, 12)),
    *(86400 * days for days in (1, 2, 7, 14)),
)


def midnight(day: date, zone: tzinfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def hours(start: datetime, end: datetime, zone: tzinfo) -> Iterator[tuple[datetime, datetime]]:
    """The period, cut wherever the local clock shows a whole hour."""
    start, end = start.astimezone(UTC), end.astimezone(UTC)
    while start < end:
        # Some zones shift by half an hour, so look at each quarter.
        cut = start.replace(minute=start.minute // 15 * 15, second=0, microsecond=0) + timedelta(minutes=15)
        while cut.astimezone(zone).minute >= 15:
            cut += timedelta(minutes=15)
        yield start, min(cut, end)
        start = cut


@dataclass(frozen=True)
class Clock:
    """Writes times in a zone, with the abbreviation that tells the two passes of a repeated hour apart."""

    zone: tzinfo = UTC

    @property
    def description(self) -> str:
        return f"Times are in {self.zone}."

    def day(self, when: datetime) -> str:
        return wording.day(when.astimezone(self.zone))

    def short_day(self, when: datetime) -> str:
        return self.day(when).rpartition(" ")[0]

    def time(self, when: datetime, seconds: bool = True) -> str:
        return when.astimezone(self.zone).strftime("%H:%M:%S" if seconds else "%H:%M")

    def abbreviation(self, when: datetime) -> str:
        return when.astimezone(self.zone).tzname() or ""

    def moment(self, when: datetime, *, seconds: bool = True, year: bool = False) -> str:
        day = self.day(when) if year else self.short_day(when)
        return f"{day}, {self.time(when, seconds)} {self.abbreviation(when)}".strip()

    def ticks(self, start: datetime, end: datetime, most: int) -> list[tuple[float, str]]:
        """Round local times for an axis: how far along each lies, from 0 to 1, and its label."""
        length = end - start
        step_s = next(
            (step for step in _TICK_STEPS_S if length.total_seconds() / step <= most), _TICK_STEPS_S[-1]
        )
        probe = timedelta(seconds=min(step_s, 900))
        when, ticks = _EPOCH - (_EPOCH - start) // probe * probe, []
        while when <= end:
            local = when.astimezone(self.zone)
            into_day_s = local.hour * 3600 + local.minute * 60 + local.second
            if (local.toordinal() * 86400 + into_day_s) % step_s == 0:
                label = self.time(when, seconds=step_s < 60) if into_day_s else self.short_day(when)
                ticks.append(((when - start) / length, label))
            when += probe
        return ticks


class RecorderClock(Clock):
    """For a file that gives a time and no zone."""

    @property
    def description(self) -> str:
        return "Times are by the recorder's clock; the file names no time zone."

    def abbreviation(self, when: datetime) -> str:
        return ""


class ElapsedClock(RecorderClock):
    """For a file that gives no time. Its first sample is put at `ORIGIN`."""

    ORIGIN = _EPOCH

    @property
    def description(self) -> str:
        return "Times count from the first sample; the file gives no date."

    def day(self, when: datetime) -> str:
        return f"Day {(when - self.ORIGIN).days + 1}"

    def short_day(self, when: datetime) -> str:
        return self.day(when)
