"""A home server's TLS key and its certificate. Phones pin the key, so the certificate may change freely."""

import ipaddress
from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID
from django.conf import settings
from django.utils import timezone

from analysis.pairing_code import fingerprint_of

# Apple's browsers refuse a certificate that lasts much over a year.
_LASTS, _RENEW_BEFORE = timedelta(days=390), timedelta(days=30)
_P256_ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551


def _key() -> ec.EllipticCurvePrivateKey:
    """Derived from the secret key, so that a restored backup is the same server to every phone."""
    seed = HKDF(hashes.SHA256(), 48, None, b"holterline home TLS key 1").derive(settings.SECRET_KEY.encode())
    return ec.derive_private_key(int.from_bytes(seed) % (_P256_ORDER - 1) + 1, ec.SECP256R1())


def fingerprint() -> str:
    return fingerprint_of(
        _key()
        .public_key()
        .public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)
    )


def _name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode())


def _is_good(path: Path, names: list[x509.GeneralName]) -> bool:
    try:
        kept = x509.load_pem_x509_certificate(path.read_bytes())
    except (OSError, ValueError):
        return False
    is_current = kept.not_valid_before_utc < timezone.now() < kept.not_valid_after_utc - _RENEW_BEFORE
    named = kept.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    return is_current and set(names) <= set(named) and kept.public_key() == _key().public_key()


def renew(path: Path, hosts: Iterable[str]) -> bool:
    """Keep the certificate and its key in this file. Returns whether it wrote a new one."""
    names, key, now = list(map(_name, dict.fromkeys(hosts))), _key(), timezone.now()
    if _is_good(path, names):
        return False
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, f"Holterline {fingerprint()}")])
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + _LASTS)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, draft = serialization.Encoding.PEM, path.with_suffix(".new")
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    draft.touch(0o600)
    draft.write_bytes(certificate.public_bytes(pem) + secret)
    draft.replace(path)
    return True
