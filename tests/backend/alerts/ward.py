"""Plays the part of the recordings app, so that a test can say what was found and when."""

from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from backend.recordings import signals
from backend.recordings.models import Episode, Event, Monitor, Recording

FS_HZ = 250


class Stream:
    """A live recording that began a day ago. Times are given in seconds before now."""

    def __init__(self, patient):
        self.patient = patient
        began = timezone.now() - timedelta(days=1)
        self.recording = Recording.objects.create(
            patient=patient,
            sensor="ads1198",
            fs_hz=FS_HZ,
            uv_per_code=12.207,
            leads=["II"],
            started_at=began,
            ended_at=began,
        )

    def second(self, ago_s=0):
        return (timezone.now() - self.recording.started_at).total_seconds() - ago_s

    def finds(self, kind, ago_s=8, lasting_s=None):
        """The server finds an episode. With no `lasting_s` it is still going on."""
        start_s, at = self.second(ago_s), timezone.now() - timedelta(seconds=ago_s)
        length_s = ago_s if lasting_s is None else lasting_s
        episode = Episode.objects.create(
            recording=self.recording,
            patient=self.patient,
            kind=kind,
            found_kind=kind,
            start_s=start_s,
            end_s=start_s + length_s,
            raised_s=start_s + length_s,
            started_at=at,
            ended_at=at + timedelta(seconds=length_s),
            ongoing=lasting_s is None,
        )
        self.reports(episode)
        return episode

    def goes_on(self, episode, ongoing=True):
        episode.end_s, episode.ongoing = self.second(), ongoing
        episode.save()
        self.reports(episode)

    def reports(self, *episodes):
        with transaction.atomic():
            signals.episodes_changed.send(
                Recording,
                recording=self.recording,
                episodes=episodes,
                position_s=self.second(),
                captured_at=timezone.now(),
            )

    def event(self, type, ago_s=5, **fields):
        at = timezone.now() - timedelta(seconds=ago_s)
        place = {"recording_uuid": self.recording.uuid, "sample": round(self.second(ago_s) * FS_HZ)}
        with transaction.atomic():
            event = Event.objects.create(
                patient=self.patient, type=type, at=at, captured_at=at, **place | fields
            )
            signals.event_received.send(Event, event=event)
        return event

    def warns(self, kind, ago_s=5, **fields):
        return self.event("warning", ago_s, kind=kind, **fields)

    def is_heard(self, readable_s=60, **fields):
        """The newest ECG has just been analysed. By default it is clean, and the heart beats normally."""
        now = timezone.now()
        calm = {"last_data_at": now, "analysed_until": now, "heart_rate_bpm": 72, "battery_percent": 80}
        calm |= {"lead_off_since": None, "unreadable_since": None}
        Monitor.objects.update_or_create(patient=self.patient, defaults=calm | fields)
        minute = {"started_at": now, "recorded_s": 60, "readable_s": readable_s}
        for index in (int(self.second() // 60) - 1, int(self.second() // 60)):
            self.recording.minutes.filter(index=index).delete()
            self.recording.minutes.create(index=index, quality=bytes(60), **minute)
