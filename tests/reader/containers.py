"""The vault file, stored files and stand-alone files, from docs/format.md."""

import functools
import hmac
import os
from collections.abc import Iterator
from typing import BinaryIO

from crash_log import CrashLogs, Replay
from keys import SEALED_SEED, SLOT, Identity, check_costs
from primitives import BLOCK, OVERHEAD, STORED_BLOCK, Fields, Rejected, derive, little, open_block
from primitives import require, require_version_1, siv_open

HEADER = 916
SPARSE = 1
MEMBER = 1
EXPOSED, FORMAT_1 = 1, 2
BODY_SIZES = {1: SLOT, 2: SLOT + SEALED_SEED}
SLOT_KIND_OF_MEMBER = {1: 1, 2: 2, 3: 1}


class Generation:
    def __init__(self, fields: Fields, vault_format: int) -> None:
        self.number, self.seed, self.secret = fields.number(4, 1), fields.take(32), fields.take(32)
        flags = fields.number(4, 0, EXPOSED | FORMAT_1) if vault_format == 2 else FORMAT_1
        self.format = 1 if flags & FORMAT_1 else 2
        self.exposed = bool(flags & EXPOSED)

    @functools.cached_property
    def identity(self) -> Identity:
        return Identity(self.seed)


class VaultFile:
    """What needs no key. Only the head is kept."""

    def __init__(self, file: BinaryIO) -> None:
        start = file.read(16)
        require(start[:8] == b"PCAFSVLT", "not a vault")
        fields = Fields(start, "the vault file", 8)
        self.format = fields.number(2, 1)
        require(self.format <= 2, "newer format")
        fields.take(2)
        size = fields.number(4, 44 + 64, 4194304)
        self.head = head = start + file.read(size - 16)
        require(len(head) == size, "damaged: the vault file ends early")
        require(head[-32:] == derive(32, "vault checksum", head[:-32]), "damaged: wrong checksum")
        require(little(head[36:40]) == 0, "newer format")
        self.name_limit = Fields(head, "the vault file", 10).number(2, 43, 255)
        fields = Fields(head[:-64], "the vault file", 32)
        self.newest = fields.number(4, 1)
        fields.take(4)
        self.kinds: list[int] = []
        self.slots: list[bytes] = []
        self.sealed_seeds: list[bytes] = []
        digests = [self.read_entry(fields) for _ in range(fields.number(4, 1, 256))]
        self.clear_size = fields.offset
        check_costs(self.sealed_seeds)
        self.public_keys_intact = all(
            derive(32, "sealed key digest", file.read(size)) == digest for size, digest in digests
        ) and not file.read(1)

    def read_entry(self, fields: Fields) -> tuple[int, bytes]:
        kind, body_size, key_size = fields.number(2), fields.number(2), fields.number(4, 0, 2097152)
        digest, body = fields.take(32), fields.take(body_size)
        self.kinds.append(kind)
        if kind in BODY_SIZES:
            require((body_size, key_size) == (BODY_SIZES[kind], 1045040), "damaged: entry size")
            self.slots.append(body[:SLOT])
        if kind == 2:
            self.sealed_seeds.append(body[SLOT:])
        return key_size, digest


class Keyring:
    def __init__(self, vault: VaultFile, member: Identity, with_retired: bool = False) -> None:
        key = derive(64, "keyring", member.open_slots("vault slot", vault.slots))
        clear, sealed = vault.head[: vault.clear_size], vault.head[vault.clear_size : -64]
        fields = Fields(siv_open(key, clear, sealed), "the keyring")
        self.name_secret = fields.take(32)
        self.format = vault.format
        self.generations = [
            Generation(fields, self.format) for _ in range(fields.number(4, 1, 1024))
        ]
        newest = self.generations[-1]
        retired: list[Generation] = []
        if self.format == 2:
            retired = [Generation(fields, 2) for _ in range(fields.number(4, 0, 8192))]
            require(all(g.number < newest.number for g in retired), "damaged: a retired number")
            fields.take(8)
        tag = derive(32, "writer tag", newest.secret, vault.head[:-64])
        require(hmac.compare_digest(tag, vault.head[-64:-32]), "damaged: wrong writer tag")
        numbers = [generation.number for generation in self.generations]
        tokens = [fields.take(32) for _ in range(fields.number(4, newest.number, 65536))]
        require(
            numbers == sorted(numbers)
            and max(map(numbers.count, numbers)) <= 16
            and numbers.count(newest.number) == 1
            and newest.number == vault.newest
            and newest.format == self.format
            and derive(32, "lineage token", newest.seed)
            in (tokens if self.format == 2 else tokens[-1:]),
            "damaged: the keyring's generations break a rule",
        )
        check_members(fields, vault.kinds)
        fields.finish()
        if with_retired:
            self.generations[:0] = retired if self.format == 2 else retired_among(tokens)

    def open_header(self, header: bytes) -> bytes:
        require(header[:8] == b"PCAFSFIL", "damaged: no header")
        version = little(header[8:10])
        require(version <= 2, "newer format")
        require(version > 0, "damaged: version 0")
        require(len(header) == HEADER, "damaged: the header is cut off")
        candidates = [g for g in self.generations if g.number == little(header[12:16])]
        require(candidates, "its generation is not in the keyring")
        open_version = open_header_1 if version == 1 else open_header_2
        for generation in candidates:
            if generation.format == version and (keys := open_version(header, generation)):
                return keys
        raise Rejected("damaged: the header is not authentic")

    def decrypt_file(self, file: BinaryIO, out: BinaryIO, logs: CrashLogs) -> None:
        """Holes stay holes."""
        if not (header := file.read(HEADER)):
            return
        keys = self.open_header(header)
        is_sparse = bool(header[10] & SPARSE)
        records = logs.records.get(header_digest(header))
        blocks = Replay(file, keys, is_sparse, records).blocks() if records else stored_blocks(file)
        for index, stored in blocks:
            if is_sparse and stored == bytes(STORED_BLOCK):
                out.seek(BLOCK, os.SEEK_CUR)
            else:
                require(index or len(stored) > OVERHEAD, "damaged: the size is not valid")
                out.write(open_block(keys, index, stored))
        out.truncate()


def header_digest(header: bytes) -> bytes:
    version = little(header[8:10])
    fixed = header[12:16] if version == 1 else header[11:16]
    return derive(32, "header digest", header[:10], fixed, header[48:], version=version)


def open_header_1(header: bytes, generation: Generation) -> bytes | None:
    """The file's keys, or None if the MAC is not this generation's."""
    digest = header_digest(header)
    mac = derive(32, "header mac", generation.secret, digest, header[10:12])
    if not hmac.compare_digest(mac, header[16:48]):
        return None
    require(little(header[10:12]) & ~SPARSE == 0, "newer format")
    secret = generation.identity.open_capsule(header[48:])
    return derive(64, "file keys", secret, generation.secret, digest)


def open_header_2(header: bytes, generation: Generation) -> bytes | None:
    flags, maker, tag = header[10:11], header[11], header[32:48]
    digest = header_digest(header)
    if maker == MEMBER:
        mac = derive(16, "member mac", generation.seed, digest, flags, tag, version=2)
    else:
        mac = derive(16, "header mac", generation.secret, digest, flags, tag, version=2)
    if not hmac.compare_digest(mac, header[16:32]):
        return None
    require(flags[0] & ~SPARSE == 0 and maker <= MEMBER, "newer format")
    secret = generation.identity.open_capsule(header[48:])
    keys = derive(64, "file keys", secret, generation.secret, digest, version=2)
    require(
        hmac.compare_digest(derive(16, "header flags", keys, flags, version=2), tag),
        "damaged: the header's flags are not authentic",
    )
    return keys


def retired_among(tokens: list[bytes]) -> list[Generation]:
    """Format 1 stores a retired generation as three tokens."""
    found = []
    for first, seed, secret in zip(tokens, tokens[1:], tokens[2:-1]):
        plain = first[12:16] + seed + secret
        if first[:12] == b"PCAFSRETIRED" and first[16:] == derive(16, "retired generation", plain):
            found.append(Generation(Fields(plain, "the keyring"), 1))
    return found


def check_members(fields: Fields, slot_kinds: list[int]) -> None:
    fields.number(4, len(slot_kinds), len(slot_kinds))
    key_hashes, labels = set(), set()
    for slot_kind in slot_kinds:
        kind, key_hash = fields.number(2), fields.take(32)
        label = fields.take(fields.number(2, 1, 255))
        require(
            SLOT_KIND_OF_MEMBER.get(kind, slot_kind) == slot_kind
            and 0 not in label
            and label not in labels
            and key_hash not in key_hashes,
            "damaged: the keyring's members break a rule",
        )
        labels.add(label)
        key_hashes.add(key_hash)


def stored_blocks(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Ends with the first short one, which has no bytes if the file was cut between blocks."""
    index = 0
    while len(stored := file.read(STORED_BLOCK)) == STORED_BLOCK:
        yield index, stored
        index += 1
    yield index, stored


def decrypt_message(file: BinaryIO, recipient: Identity, out: BinaryIO) -> None:
    start = file.read(16)
    require(start[:8] == b"PCAFSMSG", "not an encrypted file")
    fields = Fields(start, "the header", 8)
    require_version_1(fields.number(2))
    count, size = fields.number(2, 1, 256), fields.number(4, 16 + 32, 1048576)
    header = start + file.read(size - 16)
    require(len(header) == size, "damaged: the header is cut off")
    fields = Fields(header[:-32], "the header", 16)
    entries = [(fields.number(2), fields.take(fields.number(2))) for _ in range(count)]
    fields.finish()
    slots = [body for kind, body in entries if kind == 1]
    require(all(len(slot) == SLOT for slot in slots), "damaged: a slot has the wrong size")
    keys = derive(96, "message keys", recipient.open_slots("message slot", slots), header[:-32])
    require(hmac.compare_digest(keys[64:], header[-32:]), "damaged: the header is not authentic")
    for index, stored in stored_blocks(file):
        out.write(open_block(keys, index, stored))
