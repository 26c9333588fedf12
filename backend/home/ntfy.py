"""The default way to be called. It needs no account and no trusted certificate, and works away from home."""

import secrets
from urllib.parse import urlsplit

import segno
from django.conf import settings

from backend.accounts.models import User
from backend.alerts import services

_PREFIX = "holterline-"


def _address(topic: str) -> str:
    server = urlsplit(settings.NTFY_URL)
    return f"{'ntfys' if server.scheme == 'https' else 'ntfy'}://{server.netloc}/{topic}"


def add_channel(user: User) -> None:
    """The topic's name is its only secret."""
    if not subscription(user):
        services.add_apprise_channel(user, _address(_PREFIX + secrets.token_hex(12)))


def subscription(user: User) -> dict[str, str]:
    """For the ntfy app. Empty if the user has no such channel."""
    channel = user.channels.filter(address__startswith=_address(_PREFIX), retired_at=None).last()
    if channel is None:
        return {}
    server, topic = urlsplit(settings.NTFY_URL), channel.address.rpartition("/")[2]
    link = f"ntfy://{server.netloc}/{topic}" + "?secure=false" * (server.scheme == "http")
    return {"topic": topic, "link": link, "qr": segno.make(link).svg_data_uri(scale=4, light="#fff")}
