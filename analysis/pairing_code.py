"""The pairing code, as the server writes it and the gateway reads it. docs/api.md describes it."""

import hashlib
import unicodedata

# Crockford's base 32 leaves out the letters that pass for digits. Eight of them are 40 bits, and twenty 100.
ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
SECRET_CHARACTERS, FINGERPRINT_CHARACTERS = 8, 20
_LOOKALIKES = str.maketrans("OIL", "011")
# What a gateway broadcasts, before the fingerprint, when a home server has left its address.
SEEKING = b"holterline 1 "


def parse(typed: str) -> tuple[str, str]:
    """The secret, and the fingerprint of the server's key if the code carries one."""
    code = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", typed))).upper().translate(_LOOKALIKES)
    if len(code) == SECRET_CHARACTERS + FINGERPRINT_CHARACTERS:
        return code[:SECRET_CHARACTERS], code[SECRET_CHARACTERS:]
    return code, ""


def written(secret: str, fingerprint: str = "") -> str:
    code = secret + fingerprint
    return "-".join(code[first : first + 4] for first in range(0, len(code), 4))


def fingerprint_of(public_key_info: bytes) -> str:
    """The first bits of the SHA-256 of a key's SubjectPublicKeyInfo, in DER."""
    digest = int.from_bytes(hashlib.sha256(public_key_info).digest())
    return "".join(ALPHABET[digest >> (251 - 5 * place) & 31] for place in range(FINGERPRINT_CHARACTERS))
