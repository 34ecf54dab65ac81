#!/usr/bin/python3
"""Usage: races.py replace|grow WRITER-FOLDER READER-FOLDER
       races.py direct|mapped|followed FOLDER

One process changes a file a fixed number of times while others use it. Prints what went wrong, and
how often. The two folders are one directory, through one mount or two.
"""

import collections
import ctypes
import errno
import mmap
import os
import platform
import random
import struct
import sys

sys.dont_write_bytecode = True
from calls import checked, finish, get, libc, put, start

ROUNDS = 300


def race(change, *checks):
    """Runs the checks in two processes for as long as change() takes."""
    done = mmap.mmap(-1, 1)

    def keep_checking():
        faults = collections.Counter()
        while not done[0]:
            for check in checks:
                try:
                    faults[check.__name__, "wrong"] += not check()
                except OSError as error:
                    faults[check.__name__, errno.errorcode[error.errno]] += 1
        if +faults:
            print(dict(+faults), flush=True)

    readers = [start(keep_checking), start(keep_checking)]
    try:
        change()
    finally:
        done[0] = 1
        finish(*readers)


def replace(writer, reader):
    def change(rounds=ROUNDS):
        for _ in range(rounds):
            put(f"{writer}/new", b"text")
            os.rename(f"{writer}/new", f"{writer}/file")
            os.symlink("file", f"{writer}/new")
            os.rename(f"{writer}/new", f"{writer}/link")

    def reading():
        return get(f"{reader}/file") == b"text"

    def status():
        found = os.stat(f"{reader}/file")
        return found.st_size == 4 and min(found.st_atime, found.st_mtime, found.st_ctime) > 1e9

    def following():
        return os.readlink(f"{reader}/link") == "file" and get(f"{reader}/link") == b"text"

    def changing_mode():
        return os.chmod(f"{reader}/file", 0o644) is None

    change(1)
    race(change, reading, status, following, changing_mode)


def grow(writer, reader):
    def change():
        fd = os.open(f"{writer}/log", os.O_WRONLY | os.O_APPEND)
        for _ in range(10 * ROUNDS):
            os.write(fd, b"x" * 100)
        os.close(fd)

    def opening():
        return os.close(os.open(f"{reader}/log", os.O_RDONLY)) is None

    def status():
        return os.stat(f"{reader}/log").st_mtime > 1e9

    put(f"{writer}/log")
    race(change, opening, status)


def direct(folder):
    """A read through the cache sees what an asynchronous direct write has finished writing."""
    setup, submit, get_events = {"x86_64": (206, 209, 208)}.get(platform.machine(), (0, 2, 4))
    path, size, number = f"{folder}/file", 256 * 1024, ctypes.c_long
    put(path, bytes(size))

    def change():
        context, data = ctypes.c_ulong(), mmap.mmap(-1, size)
        checked(libc.syscall(setup, number(1), ctypes.byref(context)))
        fd = os.open(path, os.O_WRONLY | os.O_DIRECT)
        address = ctypes.addressof(ctypes.c_char.from_buffer(data))
        # A struct iocb with IOCB_CMD_PWRITE.
        request = ctypes.create_string_buffer(struct.pack("16xHhIQQq16x", 1, 0, fd, address, size, 0))
        event = ctypes.create_string_buffer(32)
        for turn in range(100):
            data[:] = bytes([turn]) * size
            checked(libc.syscall(submit, context, number(1), ctypes.byref(ctypes.pointer(request))))
            checked(libc.syscall(get_events, context, number(1), number(1), event, None))
            assert struct.unpack("16xq8x", event.raw) == (size,)
            assert get(path) == data[:], f"stale data after write {turn}"

    def reading():
        return len(get(path)) == size

    race(change, reading)


def mapped(folder):
    """A new file's writer fills a page byte by byte, inside the file or at its end, while others
    change the page's first byte through a mapping. No write is lost."""
    def fill(path, size_at_start):
        fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL)
        os.ftruncate(fd, size_at_start)
        other = os.open(path, os.O_RDWR)
        page = mmap.mmap(other, 1)

        def change():
            for offset in range(1, mmap.PAGESIZE):
                assert os.pwrite(fd, b"w", offset) == 1

        def storing():
            page[0] = ord("m")
            if random.random() < 0.3:
                page.flush()
            return True

        storing()
        race(change, storing)
        page.close()
        os.fsync(other)
        os.posix_fadvise(other, 0, 0, os.POSIX_FADV_DONTNEED)
        found = get(path)
        if found != b"m" + b"w" * (mmap.PAGESIZE - 1):
            print(f"{path}: {found.count(0)} of {len(found)} bytes are lost")

    fill(f"{folder}/inside", mmap.PAGESIZE)
    fill(f"{folder}/end", 1)


def followed(folder):
    """Those who read the end of a new file while it grows see only what was written."""
    fd = os.open(f"{folder}/log", os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_APPEND)
    reader = os.open(f"{folder}/log", os.O_RDONLY)

    def change():
        for count in range(1, 30 * ROUNDS):
            os.write(fd, b"x" * 10)
            assert os.pread(reader, 20, 10 * count - 10) == b"x" * 10

    def reading():
        return 0 not in os.pread(reader, 4096, max(os.fstat(reader).st_size - 100, 0))

    race(change, reading)


CASES = {case.__name__: case for case in (replace, grow, direct, mapped, followed)}
CASES[sys.argv[1]](*sys.argv[2:])
