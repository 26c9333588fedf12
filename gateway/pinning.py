"""A home server, which is known by its key and not by a name or an authority."""

import asyncio
import ipaddress
import socket
import ssl
from contextlib import suppress

import httpx

from analysis.pairing_code import SEEKING, fingerprint_of

_CONNECT_S, _LISTEN_S, _MOST_REPLIES = 10, 1.5, 8
# OpenSSL's X509_V_FLAG_NO_CHECK_TIME. The key is what is trusted, and neither clock need be right.
_NO_CHECK_TIME = 0x200000


def _element(der: bytes) -> tuple[bytes, bytes, bytes]:
    """The first DER element, its content, and what follows it."""
    extra = der[1] - 0x80 if der[1] > 0x80 else 0
    end = 2 + extra + (int.from_bytes(der[2 : 2 + extra]) if extra else der[1])
    return der[:end], der[2 + extra : end], der[end:]


def public_key_info(certificate: bytes) -> bytes:
    """By hand, because the phone has no library for certificates."""
    fields = _element(_element(certificate)[1])[1]
    # The version, if given; then the serial number, algorithm, issuer, validity and subject.
    for _ in range(5 + (fields[0] == 0xA0)):
        fields = _element(fields)[2]
    return _element(fields)[0]


async def context_for(server: str, fingerprint: str) -> ssl.SSLContext:
    """Trusts the server's present certificate and nothing else, if that holds the pinned key."""
    url, looking = httpx.URL(server), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    # This connection only fetches the certificate. Nothing is sent over it.
    looking.check_hostname, looking.verify_mode = False, ssl.CERT_NONE
    async with asyncio.timeout(_CONNECT_S):
        _, writer = await asyncio.open_connection(url.host, url.port or 443, ssl=looking)
    certificate = writer.get_extra_info("ssl_object").getpeercert(binary_form=True)
    writer.transport.abort()
    if not certificate or fingerprint_of(public_key_info(certificate)) != fingerprint:
        raise ssl.SSLCertVerificationError("CERTIFICATE_VERIFY_FAILED: it is not the pinned key")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(cadata=certificate)
    context.check_hostname = False
    context.verify_flags |= _NO_CHECK_TIME
    return context


async def seek(server: str, fingerprint: str) -> list[str]:
    """Where on this network something claims to be the server. Only its key can show that it is."""
    url = httpx.URL(server)
    try:
        former = ipaddress.IPv4Address(url.host)
    except ValueError:
        return []  # A name follows the server by itself.
    if not former.is_private:
        return []
    loop, found = asyncio.get_running_loop(), []
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as asking, suppress(OSError):
        asking.setblocking(False)
        asking.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        everyone = "127.255.255.255" if former.is_loopback else "255.255.255.255"
        asking.sendto(SEEKING + fingerprint.encode(), (everyone, url.port or 443))
        async with asyncio.timeout(_LISTEN_S):
            for _ in range(_MOST_REPLIES):
                named, (sender, _) = await loop.sock_recvfrom(asking, 64)
                with suppress(ValueError):
                    host = ipaddress.IPv4Address(named.decode() or sender)
                    if host.is_private and host.is_loopback == former.is_loopback and host != former:
                        found.append(str(url.copy_with(host=str(host))))
    return found
