"""Identities, slots, sealed seeds, key files and recovery keys, from docs/format.md."""

import contextlib
import functools
import re
import struct
import unicodedata

from argon2.low_level import Type, hash_secret_raw
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from mceliece import SecretKey
from primitives import Rejected, derive, from_base64url, little, open_block, require
from primitives import require_version_1, siv_open

CAPSULE, SLOT, SETTING, SEALED_SEED = 868, 997, 28, 76
KEY_FILE_LIMIT = 8 << 20
DIGITS = b"0123456789ABCDEFGHJKMNPQRSTVWXYZ"


class Identity:
    def __init__(self, seed: bytes) -> None:
        self.mceliece = SecretKey(derive(32, "mceliece seed", seed))
        self.x25519 = X25519PrivateKey.from_private_bytes(derive(32, "x25519 secret", seed))

    def exchange(self, share: bytes) -> bytes:
        try:
            return self.x25519.exchange(X25519PublicKey.from_public_bytes(share))
        except ValueError:
            raise Rejected("damaged: the X25519 result is zero") from None

    @functools.cached_property
    def key_hash(self) -> bytes:
        base_point = (9).to_bytes(32, "little")
        return derive(32, "key hash", self.mceliece.public_key(), self.exchange(base_point))

    def open_capsule(self, capsule: bytes) -> bytes:
        return self.mceliece.decrypt(capsule[32:]) + self.exchange(capsule[:32])

    def open_slots(self, label: str, slots: list[bytes]) -> bytes:
        for slot in slots:
            capsule = slot[:CAPSULE]
            with contextlib.suppress(Rejected):
                keys = derive(64, label, self.open_capsule(capsule), self.key_hash, capsule)
                return open_block(keys, 0, slot[CAPSULE:SLOT])
        raise Rejected("wrong key")


def check_costs(sealed_seeds: list[bytes]) -> None:
    costs = [struct.unpack_from("<III", each) for each in {s[:SETTING] for s in sealed_seeds}]
    require(
        len(costs) <= 8
        and sum(memory * passes for memory, passes, _ in costs) <= 16777216
        and all(
            1 <= lanes <= 16 and 1 <= passes <= 256 and 8 * lanes <= memory <= 2097152
            for memory, passes, lanes in costs
        ),
        "damaged: a passphrase cost is out of range",
    )


@functools.cache
def stretch(passphrase: bytes, setting: bytes) -> bytes:
    with contextlib.suppress(UnicodeDecodeError):
        passphrase = unicodedata.normalize("NFC", passphrase.decode()).encode()
    memory, passes, lanes, salt = struct.unpack("<III16s", setting)
    return hash_secret_raw(passphrase, salt, passes, memory, lanes, 64, Type.ID, 0x13)


def unseal_seed(sealed_seeds: list[bytes], passphrase: bytes) -> bytes:
    check_costs(sealed_seeds)
    for sealed in sealed_seeds:
        setting = sealed[:SETTING]
        with contextlib.suppress(Rejected):
            return siv_open(stretch(passphrase, setting), setting, sealed[SETTING:])
    raise Rejected("wrong passphrase")


def recovery_seed(text: bytes) -> bytes:
    text = re.sub(rb"[^0-9A-Z]", b"", text.upper()).translate(bytes.maketrans(b"OIL", b"011"))
    for digits in re.findall(rb"(?:^(?=.{56}$)|(?<=PCAFS1))(?=([^U]{56}))", text):
        data = int("".join(format(DIGITS.index(d), "05b") for d in digits), 2).to_bytes(35, "big")
        if data[32:] == derive(3, "recovery checksum", data[:32]):
            return data[:32]
    raise Rejected("not a secret key, or a mistyped recovery key")


def parse_identity(text: bytes) -> bytes:
    """Gives a seed or a sealed seed, which differ in size."""
    require(len(text) <= KEY_FILE_LIMIT, "too large for a key file")
    if text[:2] in (b"\xff\xfe", b"\xfe\xff"):
        text = text.decode("utf-16", "ignore").encode()
    text = re.sub(rb"[^!-~]", b"", text)
    if b"-----BEGINPCAFS" not in text:
        return recovery_seed(text)
    require(text.count(b"-----BEGINPCAFS") == 1, "more than one key")
    found = re.search(rb"-----BEGINPCAFS(SECRET|SEALED)KEY-----(.*)-----ENDPCAFS\1KEY-----", text)
    if not found:
        raise Rejected("not a whole secret key")
    payload = from_base64url(found[2])
    require_version_1(little(payload[:2]))
    require(len(payload) - 10 == (32 if found[1] == b"SECRET" else SEALED_SEED), "damaged: size")
    require(payload[-8:] == derive(8, "key checksum", payload[:-8]), "damaged: wrong checksum")
    return payload[2:-8]
