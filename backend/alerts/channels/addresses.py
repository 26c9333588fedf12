"""Which addresses a channel may connect to. Pure functions: no look-up, no connection."""

from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from django.conf import settings

Address = IPv4Address | IPv6Address

_GLOBAL_UNICAST = ip_network("2000::/3")
_NAT64 = ip_network("64:ff9b::/96")
# Python calls these global in some or all of its versions.
_NOT_PUBLIC = [
    ip_network("192.0.0.0/24"),  # Protocol assignments
    ip_network("168.63.129.16/32"),  # Azure's host agent
    ip_network("2001::/32"),  # Teredo and 6to4 tunnel to any IPv4 address
    ip_network("2002::/16"),
]


def _unwrapped(address: Address) -> Address:
    if isinstance(address, IPv6Address) and (address.ipv4_mapped or address in _NAT64):
        return IPv4Address(address.packed[-4:])
    return address


def is_public(address: Address) -> bool:
    address = _unwrapped(address)
    if isinstance(address, IPv6Address) and address not in _GLOBAL_UNICAST:
        return False
    return address.is_global and not address.is_multicast and not any(address in n for n in _NOT_PUBLIC)


def is_allowed(host: str) -> bool:
    """Whether a connection may go to this numeric address. A name is refused: it could mean anything."""
    if settings.ALLOW_PRIVATE_CHANNELS:
        return True
    try:
        address = _unwrapped(ip_address(host))
    except ValueError:
        return False
    return is_public(address) or any(address in network for network in settings.CHANNEL_NETWORKS)


def is_plainly_refused(host: str) -> bool:
    """For a quick answer in a form. The check that counts is made on each connection."""
    host = host.strip("[]").rstrip(".").lower()
    if host == "localhost" or host.endswith(".localhost"):
        return not is_allowed("127.0.0.1")
    with suppress(ValueError):
        return not is_allowed(str(ip_address(host)))
    return False
