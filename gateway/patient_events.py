"""The patient's side of monitoring: warnings and their answers, symptoms, pauses, and the history of them."""

import logging
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from analysis.criteria import BY_NAME, WORSE_BY
from analysis.findings import Kind, Priority
from analysis.kinds import KINDS
from gateway.clock import Clock
from gateway.outbox import Event, Outbox, Stage
from gateway.recorder import Recorder
from gateway.screening import Onset
from gateway.status import MAX_NOTE_CHARACTERS, MAX_PAUSE_MINUTES, SYMPTOMS, Alert, Delivery, Entry

log = logging.getLogger(__name__)

# After "I feel fine", a lesser warning like it, and no worse, is sent but does not sound for this long.
_QUIET_S = 30 * 60
_LESSER_SOUND_S = 60
_AWAIT_NEWS_S = 10 * 60
_HISTORY_ENTRIES = 100
_NEWS_KEPT = 500


@dataclass(frozen=True)
class _Warning:
    id: str
    kind: str
    at: float
    raised_at: float
    silenced: bool = False
    criterion: str = ""
    """Blank in one that version 1 stored."""
    excess: float = 1.0
    sensor_may_be_off: bool = False

    @property
    def urgent(self) -> bool:
        if not self.criterion:
            return self.kind in (Kind.VF, Kind.VFL, Kind.VT, Kind.ASYSTOLE)
        return BY_NAME[self.criterion].priority == Priority.HIGH


class PatientEvents:
    def __init__(
        self, outbox: Outbox, recorder: Recorder, clock: Clock, on_event: Callable[[], None]
    ) -> None:
        self._outbox, self._recorder, self._clock, self._on_event = outbox, recorder, clock, on_event
        self._felt_fine: dict[str, tuple[float, float]] = {}
        """By criterion: when, and at what excess."""

    @property
    def _warning(self) -> _Warning | None:
        """The one on the screen. It is stored, so that a restart does not take it away."""
        saved = self._outbox.note("warning")
        return _Warning(**saved) if saved else None

    def _show(self, warning: _Warning | None) -> None:
        self._outbox.set_note("warning", warning and asdict(warning))

    def warn(self, onset: Onset) -> None:
        warning = _Warning(
            str(uuid.uuid4()),
            onset.kind,
            onset.at,
            self._clock.now(),
            False,
            onset.criterion,
            onset.excess,
            onset.sensor_may_be_off,
        )
        if self._is_shown(warning):
            log.warning("Local warning: %s.", KINDS[onset.kind].name.lower())
            self._show(warning)
        fields = {name: value for name, value in asdict(onset).items() if name != "at"}
        self._send(Event(warning.id, onset.at, "warning", fields))

    def _is_shown(self, new: _Warning) -> bool:
        """A warning on the screen, silenced or not, covers only its own event."""
        if new.urgent:
            return True
        shown = self._warning
        # A lesser one must not stop an emergency's alarm, while that still stands a chance of being heard.
        if (
            shown
            and shown.urgent
            and not shown.silenced
            and 0 <= new.raised_at - shown.raised_at < _AWAIT_NEWS_S
        ):
            return False
        fine_at, excess = self._felt_fine.get(new.criterion, (-_QUIET_S, 0))
        return new.raised_at >= fine_at + _QUIET_S or new.excess >= WORSE_BY * excess

    def silence(self) -> None:
        """Stop the sound, so that a call can be heard. The warning stays."""
        if shown := self._warning:
            self._show(replace(shown, silenced=True))

    def feel_fine(self, warning: str) -> None:
        """Answers the warning that the patient saw, and not a worse one that has come since."""
        shown = self._warning
        if shown and shown.id == warning:
            self._felt_fine[shown.criterion] = (self._clock.now(), shown.excess)
            self._show(None)
            self._record("feel_fine", {"warning": warning})

    def report_symptom(self, symptoms: Sequence[str], note: str = "", began_s_ago: float = 0) -> None:
        """`began_s_ago` is how long the form took, so that the event marks when the button was pressed."""
        if unknown := set(symptoms) - set(SYMPTOMS):
            raise ValueError(f"unknown symptoms: {', '.join(sorted(unknown))}")
        if len(note) > MAX_NOTE_CHARACTERS:
            raise ValueError(f"a note holds {MAX_NOTE_CHARACTERS} characters at most")
        # The server can store neither NUL nor half of a surrogate pair.
        note = note.replace("\0", "").encode(errors="replace").decode().strip()
        self._record(
            "symptom", {"symptoms": list(dict.fromkeys(symptoms)), "note": note}, max(0, began_s_ago)
        )

    def pause(self, minutes: int) -> None:
        """Tell the care team that the sensor is off on purpose. 0 ends a pause."""
        if not 0 <= minutes <= MAX_PAUSE_MINUTES:
            raise ValueError(f"a pause lasts {MAX_PAUSE_MINUTES} minutes at most")
        self._outbox.set_note("pause", [self._clock.now(), 60 * minutes] if minutes else None)
        self._record("pause", {"minutes": minutes})

    @property
    def pause_left_s(self) -> float:
        began_at, duration_s = self._outbox.note("pause") or (0, 0)
        elapsed_s = self._clock.now() - began_at
        return float(duration_s - elapsed_s) if 0 <= elapsed_s < duration_s else 0.0

    def learn(self, news: Mapping[str, tuple[bool, str]]) -> None:
        """Keep what the server says of warnings, which it forgets after a day."""
        known = (self._outbox.note("news") or {}) | {key: list(value) for key, value in news.items()}
        self._outbox.set_note("news", dict(list(known.items())[-_NEWS_KEPT:]))

    def forget(self) -> None:
        """The phone has passed to another patient."""
        for name in ("warning", "pause", "news"):
            self._outbox.set_note(name, None)
        self._felt_fine.clear()

    @property
    def awaits_news(self) -> bool:
        shown = self._warning
        recent = shown and self._clock.now() - shown.raised_at < _AWAIT_NEWS_S
        return bool(shown and recent and not self._news(shown.id)[1])

    def alert(self, ongoing: bool) -> Alert | None:
        shown = self._warning
        if not shown:
            return None
        sounding = not shown.silenced and (
            shown.urgent or self._clock.now() - shown.raised_at < _LESSER_SOUND_S
        )
        delivery = self._delivery(shown.id, self._outbox.event_state(shown.id))
        return Alert(
            shown.id,
            shown.kind,
            shown.urgent,
            self._wall(shown.at),
            ongoing,
            sounding,
            *delivery,
            shown.sensor_may_be_off,
        )

    def history(self) -> list[Entry]:
        return [
            Entry(
                self._wall(event.at), event.type, dict(event.fields), *self._delivery(event.id, event.state)
            )
            for event in self._outbox.latest_events(_HISTORY_ENTRIES)
        ]

    def _news(self, event_id: str) -> tuple[bool, str]:
        notified, answered_by = (self._outbox.note("news") or {}).get(event_id, (False, ""))
        return notified, answered_by

    def _delivery(self, event_id: str, state: str) -> tuple[Delivery, str]:
        notified, answered_by = self._news(event_id)
        if notified or answered_by:
            return Delivery.ANSWERED if answered_by else Delivery.NOTIFIED, answered_by
        by_state = {Stage.SENT.value: Delivery.STORED, Stage.REFUSED.value: Delivery.REFUSED}
        return by_state.get(state, Delivery.WAITING), ""

    def _wall(self, at: float) -> int:
        return round(at + time.time() - self._clock.now())

    def _record(self, kind: str, fields: dict[str, Any], s_ago: float = 0) -> None:
        at = self._clock.now() - s_ago
        recording, sample = self._recorder.sample_at(at) or (None, None)
        self._send(Event(str(uuid.uuid4()), at, kind, {"recording": recording, "sample": sample, **fields}))

    def _send(self, event: Event) -> None:
        self._outbox.put_event(event)
        self._recorder.flush()
        self._on_event()
