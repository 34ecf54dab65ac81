"""Usage: inject.py PLAN KIND MOUNTPOINT OTHER OPERATION...

Repeats each operation in a new folder, with shim.c failing its first backing call, then its
second, and so on until it makes no more. After each, the folder must hold what the operation gives
on a plain disk or, if it reported the error, what it held before. OTHER is a second mount of the
vault, without the shim or a cache, through which that is checked.
"""
import errno
import mmap
import os
import shutil
import struct
import sys
import tempfile

KINDS = {"once": (0, errno.EIO), "full": (1, errno.ENOSPC), "torn": (2, errno.EIO)}
LONG, OTHER_LONG = "l" * 255, "m" * 255
OLD, NEW = b"old bytes " * 1000, b"NEW" * 3000


def write(name, data, offset=0):
    fd = os.open(name, os.O_WRONLY)
    try:
        os.lseek(fd, offset, os.SEEK_SET)
        while data:
            data = data[os.write(fd, data):]
        os.fsync(fd)
    finally:
        os.close(fd)


def prepare():
    for name in "directory", "pinned-later":
        os.mkdir(name)
    os.rename("pinned-later", "pinned")
    for name in "file", LONG, "directory/inner":
        with open(name, "wb") as file:
            file.write(OLD)
    with open("sparse", "wb") as file:
        file.truncate(40000)
    os.mknod("empty")


OPERATIONS = {
    "create": lambda: os.close(os.open("new", os.O_CREAT | os.O_WRONLY)),
    "create-long": lambda: os.close(os.open(OTHER_LONG, os.O_CREAT | os.O_WRONLY)),
    "mkdir": lambda: os.mkdir("new"),
    "mkdir-long": lambda: os.mkdir(OTHER_LONG),
    "symlink-long": lambda: os.symlink("target", OTHER_LONG),
    "link-long": lambda: os.link("file", OTHER_LONG),
    "rename-long": lambda: os.rename(LONG, OTHER_LONG),
    "rename-over": lambda: os.rename("file", LONG),
    "rename-directory": lambda: os.rename("directory", OTHER_LONG),
    "rename-over-pinned": lambda: os.rename("directory", "pinned"),
    "unlink": lambda: os.unlink("file"),
    "unlink-long": lambda: os.unlink(LONG),
    "rmdir-pinned": lambda: os.rmdir("pinned"),
    "write-first": lambda: write("empty", NEW),
    "write-append": lambda: write("file", NEW, len(OLD)),
    "write-over": lambda: write("file", NEW[:5000], 1000),
    "write-past-end": lambda: write("file", NEW, 50000),
    "write-into-hole": lambda: write("sparse", NEW, 5000),
    "shrink": lambda: os.truncate("file", 5000),
    "grow": lambda: os.truncate("file", 50000),
}


def snapshot(folder):
    found = {}
    for entry in os.scandir(folder):
        if entry.is_symlink():
            found[entry.name] = os.readlink(entry)
        elif entry.is_dir():
            found[entry.name] = snapshot(entry)
        else:
            with open(entry, "rb") as file:
                found[entry.name] = file.read()
    return found


def is_between(found, before, after):
    """A failed write may have stored a part: each byte is then the old one or the new one."""
    if isinstance(found, bytes):
        return len(before) <= len(found) <= len(after) and all(
            byte in (old, new) for byte, old, new in zip(found, before.ljust(len(after), b"\0"), after))
    return found.keys() == before.keys() and all(
        found[name] == before[name] or is_between(found[name], before[name], after[name])
        for name in found)


def outcomes(operation):
    with tempfile.TemporaryDirectory(dir=os.path.dirname(plan_path)) as folder:
        os.chdir(folder)
        prepare()
        before = snapshot(".")
        operation()
        return before, snapshot(".")


def attempt(operation, call, label):
    """Returns whether the fault was reached, and whether the operation reported it."""
    number, error = KINDS[kind]
    struct.pack_into("3i", plan, 4, number, error, 0)
    struct.pack_into("i", plan, 0, call)
    try:
        operation()
        failed = False
    except OSError as raised:
        assert raised.errno == error, label
        failed = True
    finally:
        hits = struct.unpack_from("i", plan, 12)[0]
        plan[:] = bytes(len(plan))
    return hits > 0, failed


def sweep(name):
    before, after = outcomes(OPERATIONS[name])
    failures = 0
    for call in range(1, 200):
        folder = f"{name}-{call}"
        os.mkdir(f"{mount}/{folder}")
        os.chdir(f"{mount}/{folder}")
        prepare()
        was_hit, failed = attempt(OPERATIONS[name], call, folder)
        failures += failed
        found = snapshot(f"{other}/{folder}")
        assert found == after or failed and (
            found == before or name.startswith("write") and is_between(found, before, after)), folder
        # A directory that survived must still take names that others can read.
        if "pinned" in found:
            os.mknod("pinned/probe")
            assert "probe" in os.listdir(f"{other}/{folder}/pinned"), folder
        os.chdir(mount)
        shutil.rmtree(folder)
        if not was_hit:
            assert failures > 0 and not failed
            print(f"{name}: {failures} of {call - 1} faults were reported")
            return
    sys.exit("the operation makes calls without end")


plan_path, kind, mount, other, *prefixes = sys.argv[1:]
with open(plan_path, "r+b") as plan_file:
    plan = mmap.mmap(plan_file.fileno(), 0)
for prefix in prefixes:
    names = [name for name in OPERATIONS if name.startswith(prefix)]
    assert names, prefix
    for name in names:
        sweep(name)
