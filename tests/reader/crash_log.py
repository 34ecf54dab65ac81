"""Reading files through the logs that a crash left. See docs/format-log.md."""

import fcntl
import hmac
import os
import struct
from collections import defaultdict
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from primitives import OVERHEAD, STORED_BLOCK, Rejected, derive, little, open_block

HEADER = 916
LOG_LIMIT = 32 << 20
REWRITE, GROW, SHRINK, HOLE, SYNCED = range(1, 6)
FIELDS = struct.Struct("<8sII32sQQQQ")
LOCK = struct.Struct("hhqqi4x")


class Record(NamedTuple):
    time: int
    kind: int
    inode: int
    first: int
    bound: int
    front: bytes
    blocks: bytes


class Version(NamedTuple):
    old_nonce: bytes
    new_nonce: bytes
    stored: bytes


def is_live(log: BinaryIO) -> bool:
    question = LOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, (1 << 62) + 2, 1, 0)
    try:
        return bool(LOCK.unpack(fcntl.fcntl(log, fcntl.F_OFD_GETLK, question))[0] != fcntl.F_UNLCK)
    except OSError:
        return False


def read_log(log: BinaryIO) -> Iterator[tuple[bytes, Record]]:
    """Python cannot ask for a birth time, so every log is taken for a copy."""
    head = log.read(40)
    if head[:10] != b"PCAFSLOG\1\0" or is_live(log):
        return
    while log.tell() < LOG_LIMIT and len(fields := log.read(FIELDS.size)) == FIELDS.size:
        epoch, kind, size, digest, inode, time, first, bound = FIELDS.unpack(fields)
        count = -(-size // STORED_BLOCK)
        if (
            epoch != head[16:24]
            or not REWRITE <= kind <= SYNCED
            or count > 32
            or 0 < size % STORED_BLOCK < OVERHEAD
            or (kind == SHRINK and not 0 < size < STORED_BLOCK)
            or (kind >= HOLE and size)
            or first >> 50
            or bound >> (50 if kind == HOLE else 63)
        ):
            return
        front = fields + log.read(32 * count + 32)
        yield digest, Record(time, kind, inode, first, bound, front, log.read(size))


class Replay:
    """One file, with the records that have its digest."""

    def __init__(self, file: BinaryIO, keys: bytes, is_sparse: bool, records: list[Record]) -> None:
        self.fd, self.keys, self.is_sparse = file.fileno(), keys, is_sparse
        self.size = os.fstat(self.fd).st_size
        self.last = (self.size - HEADER) // STORED_BLOCK
        self.versions: dict[int, list[Version]] = {}
        self.hole = range(0)
        resizes: list[Record] = []
        key = derive(32, "log key", keys)
        for record in sorted(records, key=lambda r: (r.time, r.kind == SYNCED)):
            mac = derive(32, "log mac", key, record.front[8:-32])
            if not hmac.compare_digest(mac, record.front[-32:]):
                continue
            if record.kind in (HOLE, SYNCED):
                self.versions, resizes = {}, []
                self.hole = range(record.first, record.bound if record.kind == HOLE else 0)
            if record.kind == SHRINK:
                self.versions = {i: v for i, v in self.versions.items() if i <= record.first}
            if record.kind in (GROW, SHRINK):
                resizes.append(record)
            self.add_versions(record)
        self.was_growing = any(record.kind == GROW for record in resizes)
        self.doubt = min((record.first for record in resizes), default=1 << 64)
        if self.doubt > self.last or self.size > max(record.bound for record in resizes):
            self.doubt = 1 << 64
        self.has_authentic_end = self.is_authentic(self.last, self.stored(self.last))

    def add_versions(self, record: Record) -> None:
        size = little(record.front[12:16])
        for i, at in enumerate(range(0, size, STORED_BLOCK)):
            nonces = record.front[FIELDS.size + 32 * i :][:32]
            stored = record.blocks[at : at + STORED_BLOCK]
            is_all_there = len(stored) == min(STORED_BLOCK, size - at)
            version = Version(nonces[:16], nonces[16:], stored if is_all_there else b"")
            self.versions.setdefault(record.first + i, []).append(version)

    def stored(self, index: int) -> bytes:
        return os.pread(self.fd, STORED_BLOCK, HEADER + index * STORED_BLOCK)

    def is_authentic(self, index: int, stored: bytes) -> bool:
        try:
            if not (self.is_sparse and stored == bytes(STORED_BLOCK)):
                open_block(self.keys, index, stored)
        except Rejected:
            return False
        return True

    def is_whole(self, index: int, version: Version) -> bool:
        return version.stored[:16] == version.new_nonce and self.is_authentic(index, version.stored)

    @staticmethod
    def shares_piece(index: int, stored: bytes, other: bytes) -> bool:
        size = min(len(stored), len(other))
        cuts = [0, *range(512 - (HEADER + index * STORED_BLOCK) % 512, size, 512), size]
        return any(a < b and stored[a:b] == other[a:b] for a, b in zip(cuts, cuts[1:]))

    def lacks_sector(self, index: int, stored: bytes) -> bool:
        return not stored or self.shares_piece(index, stored, bytes(STORED_BLOCK))

    def resolve(self, index: int, stored: bytes) -> bytes | None:
        versions = self.versions.get(index, [])
        nonce = stored[:16].ljust(16, b"\0")
        after = [i + 1 for i, v in enumerate(versions) if v.new_nonce == nonce][-1:]
        after = after or [i for i, v in enumerate(versions) if v.old_nonce == nonce][:1]
        is_authentic = self.is_authentic(index, stored)
        if is_authentic:
            versions = versions[after[0] :] if after else []
        elif not (
            after
            or self.lacks_sector(index, stored)
            or (index >= self.doubt and not self.has_authentic_end)
            or any(
                self.is_whole(index, v) and self.shares_piece(index, stored, v.stored)
                for v in versions
            )
        ):
            versions = []
        for version in reversed(versions):
            fits = index >= self.doubt or len(version.stored) == len(stored)
            if fits and self.is_whole(index, version):
                return version.stored
        if is_authentic:
            return stored
        is_hole = self.is_sparse and index in self.hole and self.lacks_sector(index, stored)
        return bytes(STORED_BLOCK) if is_hole else None

    def blocks(self) -> Iterator[tuple[int, bytes]]:
        """Ends with a short block, or with a whole one if the crash cut the file there."""
        index = 0
        while True:
            stored = self.stored(index)
            resolved = self.resolve(index, stored)
            is_missing = index >= self.last or self.lacks_sector(index, stored)
            if resolved is None and index >= self.doubt and self.was_growing and is_missing:
                return
            yield index, resolved or stored
            if len(resolved or stored) < STORED_BLOCK:
                return
            index += 1


class CrashLogs:
    def __init__(self) -> None:
        self.records: defaultdict[bytes, list[Record]] = defaultdict(list)

    def add(self, log: BinaryIO) -> None:
        for digest, record in read_log(log):
            self.records[digest].append(record)
