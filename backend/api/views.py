from functools import cache
from typing import Any

from django.core.exceptions import RequestDataTooBig
from drf_spectacular.utils import extend_schema
from rest_framework.exceptions import Throttled, ValidationError
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer
from rest_framework.views import APIView

from backend.accounts import devices
from backend.accounts.models import Device
from backend.api import replies, serializers, sizes
from backend.api.authentication import DeviceAuthentication, DeviceThrottle
from backend.api.errors import ErrorSerializer
from backend.api.serializers import MAX_BODY_BYTES
from backend.api.turns import turn
from backend.recordings import backpressure, ingest, monitor

_ERRORS = dict.fromkeys((400, 401, 409, 413, 415, 429, 503), ErrorSerializer)


@cache
def _validator(serializer_class: type[Serializer[Any]]) -> Serializer[Any]:
    """Building a serializer's fields costs more than using them, and `run_validation` keeps no state."""
    return serializer_class()


def _valid(serializer_class: type[Serializer[Any]], request: Request) -> Any:
    if int(request.headers.get("Content-Length") or 0) > MAX_BODY_BYTES:
        raise RequestDataTooBig(f"A request holds {MAX_BODY_BYTES} bytes at most.")
    if not isinstance(request.data, dict):
        raise ValidationError("The body must be a JSON object.")
    validator = _validator(serializer_class)
    sizes.check(request.data, validator)
    return validator.run_validation(request.data)


class PairingView(APIView):
    @extend_schema(
        summary="Exchange a pairing code for a device token",
        auth=[],
        request=serializers.PairingSerializer,
        responses={201: replies.PairingReplySerializer, **_ERRORS},
    )
    def post(self, request: Request) -> Response:
        """A code from the portal works once, for ten minutes. Wrong guesses are limited."""
        asked = _valid(serializers.PairingSerializer, request)
        try:
            device, token = devices.pair(asked["code"], asked["device_name"], request.META["REMOTE_ADDR"])
        except devices.PairingError as error:
            raise ValidationError(str(error)) from error
        except devices.PairingThrottledError as error:
            raise Throttled(error.retry_after_s, str(error)) from error
        paired = {"token": token, "patient_id": device.patient_id, "patient_name": device.patient.name}
        return Response(paired, 201, headers={"Cache-Control": "no-store"})


class DeviceView(APIView):
    authentication_classes = [DeviceAuthentication]
    throttle_classes = [DeviceThrottle]

    @property
    def device(self) -> Device:
        assert isinstance(self.request.auth, Device)
        return self.request.auth

    def reply(self, **fields: Any) -> Response:
        return Response({**fields, "instructions": replies.instructions_for(self.device)})


class UploadView(DeviceView):
    @extend_schema(
        summary="Store chunks of a recording",
        request=serializers.UploadSerializer,
        responses={200: replies.UploadReplySerializer, **_ERRORS},
    )
    def post(self, request: Request) -> Response:
        """Chunks may come in any order, and again. All are stored, or none."""
        upload = _valid(serializers.UploadSerializer, request)
        with turn(self.device.patient_id):
            ingest.receive_upload(
                self.device, upload["recording"], upload["chunks"], upload.get("status", {})
            )
        backpressure.hold_reply(upload["chunks"])
        return self.reply(stored=[chunk.start for chunk in upload["chunks"]])


class EventView(DeviceView):
    @extend_schema(
        summary="Store a symptom, a warning, an answer to one, or a pause",
        request=serializers.EventSerializer,
        responses={200: replies.EventReplySerializer, **_ERRORS},
    )
    def post(self, request: Request) -> Response:
        """Sending an event again changes nothing."""
        event = _valid(serializers.EventSerializer, request)
        with turn((self.device.patient_id, "event")):  # A warning must not wait for an upload.
            ingest.receive_event(self.device, event)
        return self.reply(stored=event["uuid"])


class StatusView(DeviceView):
    @extend_schema(
        summary="Report the gateway's state",
        request=serializers.StatusReportSerializer,
        responses={200: replies.StatusReplySerializer, **_ERRORS},
    )
    def post(self, request: Request) -> Response:
        """For a gateway that has nothing to upload."""
        status = _valid(serializers.StatusReportSerializer, request)["status"]
        with turn(self.device.patient_id):
            monitor.note_contact(self.device.patient, status)
        return self.reply()
