"""Names, links and attributes, and the export of a whole tree, from docs/format-tree.md.

Folders are descriptors, output is created exclusively and no link is followed, so nothing in a
vault can lead outside it or outside the output folder.
"""

import base64
import contextlib
import enum
import errno
import itertools
import os
import re
import stat
import unicodedata
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from containers import Keyring
from crash_log import CrashLogs
from primitives import Rejected, base64url, derive, from_base64url, is_base64url, require, siv_open
from sealed import CAPABILITY, SPECIAL, SYSTEM, USER, open_attribute, open_link, unbind_capability

# An open file, or the path of an entry that cannot be opened.
Place = int | bytes

ACL_NAMES = ("system.posix_acl_access", "system.posix_acl_default")
TAG_CHARACTERS = 22
STORED_LENGTHS = [len(base64url(bytes(size))) for size in range(272, 0, -16)]
DIRECTION_OVERRIDES = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"


class Trust(enum.IntEnum):
    NORMAL = 0
    AUTHENTIC = 1
    NONE = 2


def unpad(padded: bytes) -> bytes:
    name = padded.rstrip(b"\0")
    require(len(padded) == len(name) + -len(name) % 16, "wrong padding")
    require(0 < len(name) <= 255 and name not in (b".", b".."), "not a name")
    require(b"/" not in name and b"\0" not in name, "not a name")
    return name


def is_plausible(name: bytes, padded: bytes) -> bool:
    return len(padded) - len(name) >= 3 or not any(
        unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
        or character in DIRECTION_OVERRIDES
        for character in name.decode(errors="surrogateescape")
    )


def has_stored_shape(stored: bytes) -> bool:
    is_copy_of_long_name = re.match(rb"[\w-]{21}[AQgw]\W", stored)
    return bool(is_copy_of_long_name) or (is_base64url(stored) and len(stored) in STORED_LENGTHS)


def is_whiteout(status: os.stat_result) -> bool:
    return stat.S_ISCHR(status.st_mode) and status.st_rdev == 0


def open_regular(name: bytes, folder: int) -> BinaryIO:
    require(stat.S_ISREG(os.lstat(name, dir_fd=folder).st_mode), "not a regular file")
    return open(os.open(name, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=folder), "rb")


@contextlib.contextmanager
def open_folder(name: bytes, parent: int) -> Iterator[int]:
    folder = os.open(name, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW, dir_fd=parent)
    try:
        yield folder
    finally:
        os.close(folder)


@contextlib.contextmanager
def whole_or_absent(name: bytes, folder: int | None) -> Iterator[BinaryIO]:
    descriptor = os.open(name, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600, dir_fd=folder)
    try:
        with open(descriptor, "wb") as out:
            yield out
    except BaseException:
        os.unlink(name, dir_fd=folder)
        raise


class Entry(NamedTuple):
    """One entry, in the vault and in the output. The path is from the output's top."""

    folder: int
    stored: bytes
    out_folder: int
    name: bytes
    path: bytes


class Exporter:
    def __init__(
        self, keyring: Keyring, name_limit: int, report: Callable[[bytes, Exception], None]
    ) -> None:
        self.keyring, self.name_limit, self.report = keyring, name_limit, report
        self.pinned_ivs: list[bytes] | None = None
        self.crash_logs = CrashLogs()
        self.first_links: dict[tuple[int, int], bytes] = {}

    def unseal(self, kind: str, associated: bytes, sealed: bytes) -> bytes:
        return siv_open(derive(64, f"{kind} key", self.keyring.name_secret), associated, sealed)

    @contextlib.contextmanager
    def carrying_on(self, path: bytes) -> Iterator[None]:
        try:
            yield
        except (Rejected, OSError, RecursionError) as problem:
            self.report(path, problem)

    def sealed_forms(self, folder: int, stored: bytes) -> Iterator[tuple[bytes, bool]]:
        """Each sealed name that the entry may start with, and whether that is all of its name."""
        for length in STORED_LENGTHS:
            with contextlib.suppress(Rejected, FileNotFoundError):
                require(length <= len(stored), "too short")
                sealed = from_base64url(stored[:length])
                is_long = length == TAG_CHARACTERS
                if is_long:
                    with open_regular(b"pcafs.name." + stored[:length], folder) as side_file:
                        tag, sealed = sealed, side_file.read(16 + 256 + 1)
                    require(sealed[:16] == tag, "the side file is another name's")
                require(is_long == (len(base64url(sealed)) > self.name_limit), "in the wrong form")
                yield sealed, length == len(stored)

    def decrypt_without_iv(self, sealed: bytes) -> bytes:
        key = derive(64, "name key", self.keyring.name_secret)[32:]
        counter = (int.from_bytes(sealed[:16], "big") & ~(1 << 63 | 1 << 31)).to_bytes(16, "big")
        return Cipher(algorithms.AES(key), modes.CTR(counter)).decryptor().update(sealed[16:])

    def shown_name(self, folder: int, stored: bytes, ivs: list[bytes]) -> tuple[Trust, bytes]:
        """The name is empty for a foreign entry."""
        forms = list(self.sealed_forms(folder, stored))
        digits = derive(4, "conflict", stored).hex().encode()
        for iv in itertools.chain(ivs, self.ivs_of_all_pins()):
            for sealed, is_whole in forms:
                with contextlib.suppress(Rejected):
                    name = unpad(self.unseal("name", iv, sealed))
                    if is_whole and iv == ivs[0]:
                        return Trust.NORMAL, name
                    return Trust.AUTHENTIC, name[:237] + b".conflict-" + digits
        for sealed, _ in forms:
            with contextlib.suppress(Rejected):
                padded = self.decrypt_without_iv(sealed)
                if is_plausible(name := unpad(padded), padded):
                    return Trust.NONE, name[:236] + b".recovered-" + digits
        return Trust.NONE, b"recovered-" + digits if has_stored_shape(stored) else b""

    def read_pin(self, name: bytes, folder: int) -> bytes:
        with open_regular(name, folder) as pin:
            sealed = pin.read(33)
        require(len(sealed) == 32, "damaged")
        return self.unseal("pin", b"pin", sealed)

    def ivs_of_all_pins(self) -> Iterator[bytes]:
        if self.pinned_ivs is None:
            self.pinned_ivs = []
            for _, folders, names, folder in os.fwalk(dir_fd=self.vault):
                folders[:] = [name for name in folders if re.match(r"[\w-]{22}", name, re.ASCII)]
                for name in names:
                    if name.startswith("pcafs") and ".pin" in name:
                        with contextlib.suppress(Rejected, OSError):
                            self.pinned_ivs.append(self.read_pin(os.fsencode(name), folder))
        yield from self.pinned_ivs

    def directory_ivs(self, folder: int, entry: Entry) -> list[bytes]:
        """The directory's IV, then any other that a conflict copy may be under."""
        tag = base64.urlsafe_b64decode(entry.stored[:TAG_CHARACTERS] + b"==")
        try:
            return [self.read_pin(b"pcafs.pin", folder), tag]
        except FileNotFoundError:
            with contextlib.suppress(FileNotFoundError, Rejected):
                outer_pin = b"pcafs.pin." + entry.stored[:TAG_CHARACTERS]
                return [self.read_pin(outer_pin, entry.folder), tag]
        except Rejected:
            self.report(entry.path, Rejected("damaged: the pin does not open"))
        return [tag]

    def copy_attribute(self, source: Place, target: Place, backing_name: str) -> None:
        follows = isinstance(source, int)
        name = backing_name.encode()
        value = os.getxattr(source, backing_name, follow_symlinks=follows)
        if backing_name not in ACL_NAMES:
            name, value = open_attribute(self.keyring, backing_name, value)
        if name == CAPABILITY:
            if not (isinstance(source, int) and isinstance(target, int)):
                raise Rejected("the capability is not this file's")
            value = unbind_capability(value, source, target)
        os.setxattr(target, name, value, follow_symlinks=follows)

    def copy_metadata(self, source: Place, target: Place, path: bytes) -> None:
        """Nothing authenticates a mode, so set-id bits are dropped."""
        follows = isinstance(source, int)
        try:
            names = os.listxattr(source, follow_symlinks=follows)
        except OSError as error:
            if error.errno != errno.ENOTSUP:
                raise
            names = []
        # An ACL sets the mode, which may forbid the other attributes.
        for name in sorted(names, key=ACL_NAMES.__contains__):
            if name.startswith((USER, SYSTEM, SPECIAL)) or name in ACL_NAMES:
                with self.carrying_on(path + b" (an attribute)"):
                    self.copy_attribute(source, target, name)
        status = os.stat(source, follow_symlinks=follows)
        if not stat.S_ISLNK(status.st_mode):
            os.chmod(target, status.st_mode & 0o777)
        os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns), follow_symlinks=follows)

    def copy_metadata_by_name(self, entry: Entry) -> None:
        source = b"/proc/self/fd/%d/%s" % (entry.folder, entry.stored)
        target = b"/proc/self/fd/%d/%s" % (entry.out_folder, entry.name)
        self.copy_metadata(source, target, entry.path)

    def export_file(self, entry: Entry, inode: tuple[int, int]) -> None:
        if first := self.first_links.get(inode):
            with contextlib.suppress(OSError):  # A copy will do where a link cannot be made.
                return os.link(first, entry.name, src_dir_fd=self.top, dst_dir_fd=entry.out_folder)
        with open_regular(entry.stored, entry.folder) as file:
            with whole_or_absent(entry.name, entry.out_folder) as out:
                self.keyring.decrypt_file(file, out, self.crash_logs)
                with self.carrying_on(entry.path):
                    self.copy_metadata(file.fileno(), out.fileno(), entry.path)
        self.first_links[inode] = entry.path

    def export_link(self, entry: Entry) -> None:
        target = open_link(self.keyring, os.readlink(entry.stored, dir_fd=entry.folder))
        os.symlink(target, entry.name, dir_fd=entry.out_folder)
        self.copy_metadata_by_name(entry)

    def export_directory(self, entry: Entry) -> None:
        with open_folder(entry.stored, entry.folder) as folder:
            ivs = self.directory_ivs(folder, entry)
            os.mkdir(entry.name, 0o700, dir_fd=entry.out_folder)
            with open_folder(entry.name, entry.out_folder) as out_folder:
                self.export_entries(folder, ivs, out_folder, entry.path + b"/")
                self.copy_metadata(folder, out_folder, entry.path)

    def export_entry(self, entry: Entry) -> None:
        status = os.lstat(entry.stored, dir_fd=entry.folder)
        if stat.S_ISDIR(status.st_mode):
            self.export_directory(entry)
        elif stat.S_ISLNK(status.st_mode):
            self.export_link(entry)
        elif stat.S_ISFIFO(status.st_mode) or is_whiteout(status):
            mode = stat.S_IFMT(status.st_mode) | status.st_mode & 0o777
            os.mknod(entry.name, mode, dir_fd=entry.out_folder)
            self.copy_metadata_by_name(entry)
        else:
            self.export_file(entry, (status.st_dev, status.st_ino))

    def export_entries(self, folder: int, ivs: list[bytes], out_folder: int, prefix: bytes) -> None:
        shown = []
        for stored in sorted(map(os.fsencode, os.listdir(folder))):
            if not stored.startswith(b"pcafs."):
                with self.carrying_on(prefix + stored):
                    shown.append((*self.shown_name(folder, stored, ivs), stored))
        for trust, name, stored in sorted(shown):  # A normal entry gets a disputed name.
            if name and trust == Trust.NONE:
                self.report(prefix + stored, Rejected("damaged: name; it is exported with a mark"))
            if name:
                with self.carrying_on(prefix + name):
                    self.export_entry(Entry(folder, stored, out_folder, name, prefix + name))

    def export(self, vault: int, top: int) -> None:
        self.vault, self.top = vault, top
        self.export_entries(vault, [derive(16, "root iv", self.keyring.name_secret)], top, b"")
