"""The notation of docs/format.md, and its stored blocks."""

import base64
import hashlib
import re

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM, AESSIV

BLOCK = 4096
OVERHEAD = 97
STORED_BLOCK = BLOCK + OVERHEAD


class Rejected(Exception):
    """Input that the format tells a reader to reject."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Rejected(reason)


def require_version_1(version: int) -> None:
    require(version <= 1, "newer format")
    require(version == 1, "damaged: version 0")


def little(data: bytes) -> int:
    return int.from_bytes(data, "little")


class Fields:
    """Takes fields off the front of a byte string."""

    def __init__(self, data: bytes, what: str, offset: int = 0) -> None:
        self.data, self.what, self.offset = data, what, offset

    def take(self, size: int) -> bytes:
        self.offset += size
        require(self.offset <= len(self.data), f"damaged: {self.what} ends early")
        return self.data[self.offset - size : self.offset]

    def number(self, size: int, least: int = 0, most: int = 2**32) -> int:
        value = little(self.take(size))
        require(least <= value <= most, f"damaged: a number in {self.what} is out of range")
        return value

    def finish(self) -> None:
        require(self.offset == len(self.data), f"damaged: {self.what} has bytes left over")


def derive(size: int, label: str, *parts: bytes, version: int = 1) -> bytes:
    return hashlib.shake_256(f"pcafs {version} {label}\0".encode() + b"".join(parts)).digest(size)


def siv_open(key: bytes, associated: bytes, sealed: bytes) -> bytes:
    """The format never seals an empty string."""
    require(len(sealed) > 16, "damaged: too short")
    try:
        return AESSIV(key).decrypt(sealed, [associated])
    except InvalidTag:
        raise Rejected("damaged: not authentic") from None


def base64url(data: bytes) -> bytes:
    return base64.urlsafe_b64encode(data).rstrip(b"=")


def is_base64url(text: bytes) -> bool:
    return re.fullmatch(rb"[A-Za-z0-9_-]*", text) is not None and len(text) % 4 != 1


def from_base64url(text: bytes) -> bytes:
    require(is_base64url(text), "damaged: not base64url")
    data = base64.urlsafe_b64decode(text + b"==")
    require(base64url(data) == text, "damaged: spare bits are set")
    return data


def pca_decode(c1: bytes, coins: bytes) -> bytes:
    r, n = little(coins), 8 * (len(c1) - 65)
    require(r != 0, "the coins are zero")
    h = r.bit_count()
    count = max(h, 256 - h)
    v = -(-n // count)
    p = count * v - n
    u = [(r + i) % (count - i) for i in range(1, count)] + [0]
    quotient, first_rest = divmod(little(c1) - sum(u), r)
    y, second_rest = divmod(quotient - (2**256 - 1 - r), h)
    require(first_rest == second_rest == 0 and 0 <= y < 1 << count * v, "C1 does not decode")
    if n == 0:
        return b""
    rotated = format(y, f"0{count * v}b")
    cut = count * v - r % n
    shuffled = rotated[cut:] + rotated[:cut]
    pieces: list[str] = []
    for i in reversed(range(count)):
        pieces.insert(u[i], shuffled[i * v : (i + 1) * v])
    m, padding = divmod(int("".join(pieces), 2), 1 << p)
    require(padding == r >> (256 - p), "C1 has the wrong padding")
    return m.to_bytes(n // 8, "little")


def open_block(keys: bytes, index: int, stored: bytes) -> bytes:
    """keys is the content key and then the coins key."""
    require(len(stored) >= OVERHEAD, f"damaged: block {index} is cut off")
    nonce, c1, tag = stored[:16], stored[16:-16], stored[-16:]
    aes = Cipher(algorithms.AES(keys[32:64]), modes.ECB()).encryptor()
    coins = aes.update(nonce + bytes([nonce[0] ^ 1]) + nonce[1:])
    try:
        m = pca_decode(c1, coins)
        return AESGCM(keys[:32]).decrypt(nonce, m + tag, index.to_bytes(8, "little"))
    except (Rejected, InvalidTag):
        raise Rejected(f"damaged: block {index} is not authentic") from None
