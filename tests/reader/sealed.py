"""Link targets, attributes and file capabilities, from docs/format-tree.md."""

import contextlib
import hmac
import os
from collections.abc import Iterator

from containers import HEADER, Keyring
from primitives import Rejected, base64url, derive, from_base64url, little, require, siv_open

USER, SYSTEM, SPECIAL = "user.pcafs.", "user.pcafs-system.", "security.pcafs."
CAPABILITY = b"security.capability"
BINDING, CHUNK = 72, 65536


def candidate_keys(keyring: Keyring, kind: str, nonce: bytes) -> Iterator[bytes]:
    for generation in keyring.generations:
        if generation.number == little(nonce[:4]):
            if kind == "capability":
                yield derive(64, "capability key", generation.seed, version=2)
            elif generation.format == 2:
                yield derive(64, f"{kind} key", generation.secret, version=2)
    if kind != "capability" and any(each.format == 1 for each in keyring.generations):
        yield derive(64, f"{kind} key", keyring.name_secret)


def unseal(keyring: Keyring, kind: str, sealed: bytes) -> bytes:
    for key in candidate_keys(keyring, kind, sealed[:16]):
        with contextlib.suppress(Rejected):
            return siv_open(key, sealed[:16], sealed[16:])
    raise Rejected("damaged, or its generation is not in the keyring")


def open_link(keyring: Keyring, stored: bytes) -> bytes:
    target = unseal(keyring, "link", from_base64url(stored))
    require(b"\0" not in target, "damaged: the target holds a NUL")
    return target


def backing_name_of(keyring: Keyring, name: bytes, is_on_special: bool) -> str:
    prefix = USER if name.startswith(b"user.") else SPECIAL if is_on_special else SYSTEM
    return prefix + base64url(derive(16, "xattr name", keyring.name_secret, name)).decode()


def open_attribute(keyring: Keyring, backing_name: str, sealed: bytes) -> tuple[bytes, bytes]:
    is_capability = backing_name == backing_name_of(keyring, CAPABILITY, False)
    plain = unseal(keyring, "capability" if is_capability else "xattr", sealed)
    name, end, value = plain.partition(b"\0")
    require(
        end
        and name.startswith((b"user.", b"trusted.", b"security."))
        and is_capability == (name == CAPABILITY)
        and backing_name == backing_name_of(keyring, name, backing_name.startswith(SPECIAL)),
        "damaged: misnamed",
    )
    return name, value


def header_digest(header: bytes) -> bytes:
    if not header:
        return bytes(32)
    version = little(header[8:10])
    start = 12 if version == 1 else 11
    return derive(32, "header digest", header[:10], header[start:16], header[48:], version=version)


def unbind_capability(value: bytes, stored_file: int, exported_file: int) -> bytes:
    """The capability itself, if it was given to this header and to the exported content."""
    size, digest = os.fstat(exported_file).st_size, bytes(32)
    for offset in range(0, size, CHUNK):
        chunk = os.pread(exported_file, CHUNK, offset)
        digest = derive(32, "content digest", digest, chunk, version=2)
    binding = header_digest(os.pread(stored_file, HEADER, 0)) + size.to_bytes(8, "little") + digest
    require(hmac.compare_digest(binding, value[:BINDING]), "the capability is not this file's")
    return value[BINDING:]
