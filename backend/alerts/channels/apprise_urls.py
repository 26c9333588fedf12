"""ntfy, SMS, voice calls and chat services, through Apprise."""

import logging
import threading
from functools import cache

from apprise import Apprise, AppriseAsset, NotifyBase, NotifyFormat, NotifyType
from apprise.plugins import url_to_dict

from backend.alerts.channels import addresses, guard
from backend.alerts.channels.base import ChannelError, Fault, Message
from backend.alerts.models import Channel

# Each of these speaks HTTP and nothing else. Many of Apprise's other schemes use the server's own desktop,
# system log or key files, or open sockets of their own.
_SCHEMES = """
    46elks bark barks bulksms clicksend discord elks form forms gchat gotify gotifys hassio hassios json jsons
    matrix matrixs mmost mmosts msgbird nexmo ntfy ntfys opsgenie pagerduty pbul plivo pover rocket rockets
    seven signal signals sinch slack sns telegram tgram threema twilio vonage whatsapp workflow workflows xml
    xmls zulip
"""
SCHEMES = frozenset(_SCHEMES.split())
# At its default priority a sleeping phone would stay quiet. Pushover repeats until it is acknowledged there.
_LOUDEST: dict[str, dict[str, object]] = {
    "ntfy": {"priority": "max"},
    "Pushover": {"priority": 2, "interval": 30, "expire": 300},
    "Gotify": {"priority": 10},
    "Bark": {"level": "critical"},
    "Opsgenie": {"priority": 1},
}
_ASSET = AppriseAsset(app_id="Holterline", app_desc="Holterline", image_url_mask="", image_url_logo="")
_loading = threading.Lock()

# Its warnings quote addresses, which hold tokens and phone numbers.
logging.getLogger("apprise").disabled = True


@cache
def warm_up() -> None:
    """Import Apprise's plug-ins, which takes about a second that the first alert should not spend."""
    with _loading:
        Apprise.instantiate("json://example.org")


def service_for(url: str) -> NotifyBase:
    """Raises ChannelError if the address is malformed or not allowed. Connects to nothing."""
    warm_up()
    # Apprise turns some services' own https:// webhook addresses into its schemes.
    known = url.partition("://")[0].lower() in SCHEMES | {"https"}
    if not known:
        raise ChannelError("Holterline does not send to this kind of address.", Fault.REFUSED)
    malformed = ChannelError("This is not a complete Apprise address.", Fault.REFUSED)
    try:
        parts = url_to_dict(url)  # type: ignore[no-untyped-call]
    except Exception as error:  # Each plug-in parses for itself, and raises what it likes.
        raise malformed from error
    if not parts or parts["schema"] not in SCHEMES:
        raise malformed
    # WhatsApp's template is a name; for the others it is a file to read.
    if parts.get("template") and parts["schema"] != "whatsapp":
        raise ChannelError("An address may not name a template file.", Fault.REFUSED)
    service = Apprise.instantiate(parts, asset=_ASSET)
    if service is None:
        raise malformed
    service.redirects = False
    return service


def label_for(url: str) -> str:
    """Check a new address, and name it without giving away its secrets."""
    service = service_for(url)
    if addresses.is_plainly_refused(service.host or ""):
        raise ChannelError(guard.INSIDE, Fault.REFUSED)
    name = str(service.service_name)
    return f"{name} webhook" if name in ("JSON", "XML", "Form") else name


def send(channel: Channel, message: Message) -> None:
    service = service_for(channel.address)
    name, is_spoken = str(service.service_name), getattr(service, "method", "") == "call"
    if name == "ntfy":
        vars(service).update(click=message.link)
    if message.urgent:
        vars(service).update(_LOUDEST.get(name, {}))
    tone = NotifyType.WARNING if message.calls_for_answer else NotifyType.INFO
    with guard.guarded() as exchange:
        taken = service.notify(
            title=message.title,
            body=f"{message.body} {'Open Holterline to see it.' if is_spoken else message.link}",
            body_format=NotifyFormat.TEXT,
            notify_type=NotifyType.FAILURE if message.urgent else tone,
        )
    if not taken:
        raise exchange.error()
