"""What the API takes and gives. docs/api.md explains the fields."""

import base64
import binascii
import math
from datetime import UTC, datetime, timedelta
from typing import Any

from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers
from rest_framework.serializers import ValidationError

from analysis import sample_codec
from analysis.findings import Kind
from analysis.sensors import SENSORS
from backend.api import sizes
from backend.recordings.models import MAX_CHUNK_S, Chunk, Event

MAX_BODY_BYTES = 1 << 20
MAX_CHUNKS = 100
MAX_RECORDING_DAYS = 31
_MAX_SAMPLE = MAX_RECORDING_DAYS * 86_400 * 1000
_MAX_CHUNK_SAMPLES = MAX_CHUNK_S * 1000
_MAX_AGE = timedelta(days=3650)

Fields = dict[str, Any]


class TimeField(serializers.DateTimeField):
    def enforce_timezone(self, value: datetime) -> datetime:
        if value.tzinfo is None:
            raise ValidationError("Give the time with its offset, such as 2026-03-01T10:00:00Z.")
        # A phone with a flat clock battery starts in 1970, and its ECG is still wanted.
        if not 1969 <= value.year <= 2200:
            raise ValidationError("The year must be from 1969 to 2200.")
        return value.astimezone(UTC)


class NumberField(serializers.FloatField):
    def to_internal_value(self, data: Any) -> float:
        value = super().to_internal_value(data)
        if not math.isfinite(value):
            self.fail("invalid")
        return value


@extend_schema_field(OpenApiTypes.BYTE)
class SampleBlockField(serializers.Field[bytes, str, str, Any]):
    max_length = MAX_BODY_BYTES

    def to_internal_value(self, data: Any) -> bytes:
        try:
            return base64.b64decode(data, validate=True)
        except (binascii.Error, TypeError, ValueError) as error:
            raise ValidationError("Not base64 text.") from error


class RangesField(serializers.ListField):
    """A loose electrode makes thousands, and the framework would take seconds over them."""

    checks_items = False

    def run_child_validation(self, data: Any) -> Any:
        for index, pair in enumerate(data):
            if type(pair) is not list or list(map(type, pair[:3])) != [int, int] or min(pair) < 0:
                try:
                    sizes.check(pair, self.child)
                    data[index] = self.child.run_validation(pair)
                except ValidationError as error:
                    raise ValidationError({str(index): "A range is two whole numbers, from 0."}) from error
        return data


def _offset_field() -> NumberField:
    text = (
        "Only if an earlier clock than that of sent_at gave the times: how far the server's was ahead of it."
    )
    return NumberField(min_value=-1e10, max_value=1e10, required=False, help_text=text)


def _by_server_clock(request: Fields, at: datetime) -> datetime:
    now = timezone.now()
    sent_at = (
        now - timedelta(seconds=request["server_offset_s"])
        if "server_offset_s" in request
        else request["sent_at"]
    )
    return now - min(max(sent_at - at, timedelta(0)), _MAX_AGE)


class StatusSerializer(serializers.Serializer[Fields]):
    link = serializers.ChoiceField(["connected", "reconnecting", "paused"], required=False)
    battery_percent = serializers.IntegerField(min_value=0, max_value=100, allow_null=True, required=False)
    backlog_s = NumberField(min_value=0, max_value=1e9, required=False)


class StatusReportSerializer(serializers.Serializer[Fields]):
    sent_at = TimeField()
    status = StatusSerializer()


class RecordingSerializer(serializers.Serializer[Fields]):
    id = serializers.UUIDField()
    started_at = TimeField()
    sensor = serializers.ChoiceField(list(SENSORS))
    fs_hz = NumberField(min_value=100, max_value=1000)
    uv_per_code = NumberField(min_value=0.001, max_value=1000)
    leads = serializers.ListField(
        child=serializers.CharField(max_length=16, allow_blank=True), min_length=1, max_length=2
    )


class ChunkSerializer(serializers.Serializer[Fields]):
    start = serializers.IntegerField(min_value=0, max_value=_MAX_SAMPLE)
    previous_end = serializers.IntegerField(min_value=0, max_value=_MAX_SAMPLE)
    started_at = TimeField()
    samples = SampleBlockField(help_text="A sample block: compressed sensor codes.")
    lead_off = RangesField(
        child=serializers.ListField(
            child=serializers.IntegerField(min_value=0, max_value=_MAX_CHUNK_SAMPLES),
            min_length=2,
            max_length=2,
        ),
        max_length=_MAX_CHUNK_SAMPLES // 2,
        default=list,
    )
    last = serializers.BooleanField(default=False)


class UploadSerializer(serializers.Serializer[Fields]):
    sent_at = TimeField()
    server_offset_s = _offset_field()
    recording = RecordingSerializer()
    chunks = serializers.ListField(child=ChunkSerializer(), min_length=1, max_length=MAX_CHUNKS)
    status = StatusSerializer(required=False)

    def validate(self, attrs: Fields) -> Fields:
        chunks = []
        for index, fields in enumerate(attrs["chunks"]):
            try:
                chunks.append(_chunk(fields, attrs))
            except ValidationError as error:
                raise ValidationError({"chunks": {str(index): error.detail}}) from error
        return {**attrs, "chunks": chunks}


def _chunk(fields: Fields, request: Fields) -> Chunk:
    recording = request["recording"]
    fs_hz = recording["fs_hz"]
    try:
        count, leads = sample_codec.decode(fields["samples"]).shape
    except sample_codec.CodecError as error:
        raise ValidationError({"samples": str(error)}) from error
    if leads != len(recording["leads"]):
        raise ValidationError({"samples": f"{leads} leads, but the recording has {len(recording['leads'])}."})
    if count > MAX_CHUNK_S * fs_hz:
        raise ValidationError({"samples": f"A chunk holds {MAX_CHUNK_S} s at most."})
    if fields["previous_end"] > fields["start"]:
        raise ValidationError({"previous_end": "It cannot be after start."})
    if fields["start"] + count > MAX_RECORDING_DAYS * 86_400 * fs_hz:
        raise ValidationError({"start": f"A recording lasts {MAX_RECORDING_DAYS} days at most."})
    if not all(off_from < off_to <= count for off_from, off_to in fields["lead_off"]):
        raise ValidationError({"lead_off": f"Each range must run forwards, within the {count} samples."})
    ended_at = fields["started_at"] + timedelta(seconds=count / fs_hz)
    return Chunk(**fields, end=fields["start"] + count, captured_at=_by_server_clock(request, ended_at))


class EventSerializer(serializers.Serializer[Fields]):
    sent_at = TimeField()
    server_offset_s = _offset_field()
    id = serializers.UUIDField(source="uuid")
    type = serializers.ChoiceField(Event.Type.values)
    at = TimeField()
    recording = serializers.UUIDField(source="recording_uuid", allow_null=True, required=False)
    sample = serializers.IntegerField(min_value=0, max_value=_MAX_SAMPLE, allow_null=True, required=False)
    symptoms = serializers.ListField(
        child=serializers.ChoiceField(Event.Symptom.values), max_length=len(Event.Symptom), required=False
    )
    note = serializers.CharField(max_length=1000, allow_blank=True, required=False)
    kind = serializers.ChoiceField([kind.value for kind in Kind], required=False)
    rule = serializers.CharField(max_length=200, allow_blank=True, required=False)
    criterion = serializers.CharField(max_length=24, required=False)
    duration_s = NumberField(min_value=0, max_value=MAX_RECORDING_DAYS * 86_400, required=False)
    excess = NumberField(min_value=1, max_value=1e6, required=False)
    sensor_may_be_off = serializers.BooleanField(required=False)
    warning = serializers.UUIDField(source="warning_uuid", required=False)
    minutes = serializers.IntegerField(min_value=0, max_value=120, required=False)

    def validate(self, attrs: Fields) -> Fields:
        needed = {"warning": "kind", "feel_fine": "warning", "pause": "minutes"}.get(attrs["type"])
        if needed and self.fields[needed].source not in attrs:
            raise ValidationError({needed: f"An event of type {attrs['type']} needs this field."})
        event = {name: value for name, value in attrs.items() if name not in ("sent_at", "server_offset_s")}
        return {**event, "captured_at": _by_server_clock(attrs, attrs["at"])}


class PairingSerializer(serializers.Serializer[Fields]):
    code = serializers.CharField(max_length=40)
    device_name = serializers.CharField(max_length=100)
