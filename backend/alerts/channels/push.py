"""Web Push: RFC 8030, encrypted as in RFC 8291 and signed as in RFC 8292."""

import base64
import json
import time
from dataclasses import asdict
from email.utils import parseaddr
from itertools import chain
from urllib.parse import urlsplit

import requests
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from django.conf import settings
from py_vapid import Vapid02
from pywebpush import WebPusher

from backend.accounts.models import User
from backend.alerts.channels import addresses, guard
from backend.alerts.channels.base import TIMEOUT_S, ChannelError, Fault, Message
from backend.alerts.models import Channel, PushKey

# A phone that was off still shows the message when it wakes. The message states its own time.
_KEEP_S = 24 * 3600
_SIGNATURE_LASTS_S = 12 * 3600
_PRIVATE_DOMAINS = ("local", "localhost", "localdomain", "lan", "home", "internal", "arpa", "test", "invalid")


def server_key() -> Vapid02:
    """Made at first start. Every subscription is tied to it, so it lives in the database with them."""
    key, _ = PushKey.objects.get_or_create(pk=1, defaults={"private_pem": _new_key})
    return Vapid02.from_pem(key.private_pem.encode())


def _new_key() -> str:
    key = Vapid02()
    key.generate_keys()
    return str(key.private_pem().decode())


def public_key() -> str:
    point = server_key().public_key.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
    return base64.urlsafe_b64encode(point).rstrip(b"=").decode()


def check_subscription(endpoint: str, p256dh: str, auth: str) -> None:
    try:
        parts = urlsplit(endpoint)
        ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), base64.urlsafe_b64decode(p256dh + "=="))
        whole = len(base64.urlsafe_b64decode(auth + "==")) == 16 and parts.port != 0
    except ValueError:
        whole = False
    if not whole or not parts.hostname or "@" in parts.netloc:
        raise ChannelError("The browser's subscription is malformed.", Fault.REFUSED)
    if parts.scheme != "https" and not (parts.scheme == "http" and settings.ALLOW_PRIVATE_CHANNELS):
        raise ChannelError("A push service's address must begin with https://.", Fault.REFUSED)
    if addresses.is_plainly_refused(parts.hostname):
        raise ChannelError(guard.INSIDE, Fault.REFUSED)


def contact(channel: Channel) -> str:
    """Whom a push service may write to. Apple refuses an address at a name that only one network knows."""
    own = parseaddr(settings.DEFAULT_FROM_EMAIL)[1]
    administrators = User.objects.administrators().order_by("pk").values_list("email", flat=True)
    return next(filter(_is_public, chain([own], administrators, [channel.user.email])), own)


def _is_public(address: str) -> bool:
    *names, last = address.rpartition("@")[2].lower().split(".")
    return bool(names) and last.isascii() and last[:1].isalpha() and last not in _PRIVATE_DOMAINS


def send(channel: Channel, message: Message, *, key: Vapid02) -> None:
    endpoint = urlsplit(channel.address)
    claims = {
        "aud": f"{endpoint.scheme}://{endpoint.netloc}",
        "sub": f"mailto:{contact(channel)}",
        "exp": int(time.time()) + _SIGNATURE_LASTS_S,
    }
    key.conf["no-strict"] = True  # Its own check refuses a contact at a numeric address, as in a trial run.
    headers = key.sign(claims) | {
        "Content-Encoding": "aes128gcm",
        "TTL": str(_KEEP_S),
        "Topic": message.topic,
        # Below "high", a dozing Android phone may sit on the message for many minutes.
        "Urgency": "high" if message.calls_for_answer else "normal",
    }
    pusher = WebPusher({"endpoint": channel.address, "keys": channel.keys})
    body = pusher.encode(json.dumps(asdict(message)).encode())["body"]
    with guard.guarded() as exchange:
        try:
            requests.post(channel.address, body, headers=headers, timeout=TIMEOUT_S, allow_redirects=False)
        except requests.RequestException as error:
            raise exchange.error(gone=(404, 410)) from error
    if exchange.status not in (200, 201, 202):
        raise exchange.error(gone=(404, 410))
