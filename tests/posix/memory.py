#!/usr/bin/python3
"""Usage: memory.py dump PID
       memory.py find SECRETS FILE
       memory.py protection SECRETS NAME PID
       memory.py pages FILE

dump writes out a daemon's memory. find names those of the secrets, lines of a name and hexadecimal
bytes, of which the file holds a piece. protection tells how each copy of one secret is kept.
pages writes a file, closes it, and tells whether the kernel's cache lets go of it.
"""

import ctypes
import mmap
import os
import re
import struct
import sys
import time

PAGE = mmap.PAGESIZE
# Only a sanitizer's shadow is larger.
LARGEST_REGION = 1 << 28


def regions(pid):
    """Yields the flags and the bytes of each mapping that the process can have written."""
    smaps = open(f"/proc/{pid}/smaps").read()
    pattern = r"^([0-9a-f]+)-([0-9a-f]+) .*?^Anonymous: +(\d+).*?^VmFlags: (.*?)$"
    with open(f"/proc/{pid}/mem", "rb", buffering=0) as memory:
        for start, end, written, flags in re.findall(pattern, smaps, re.M | re.S):
            start, end = int(start, 16), int(end, 16)
            if int(written) and end - start < LARGEST_REGION:
                yield flags.split(), os.pread(memory.fileno(), end - start, start)


def read_secrets(path):
    return {name: bytes.fromhex(digits) for name, digits in map(str.split, open(path))}


def pieces(secrets, name):
    """Stretches that can come from nowhere else. e is mostly zeros, and where it is, C2 shows r."""
    secret = secrets[name]
    size = len(secret) // 4 if name == "e" else 16
    for at in range(0, len(secret) - size + 1, size):
        if name != "r" or any(secrets["e"][-len(secret) :][at : at + size]):
            yield secret[at : at + size]


def dump(pid):
    for _, content in regions(pid):
        sys.stdout.buffer.write(re.sub(b"\0{4096,}", bytes(1024), content))


def find(secrets, path):
    content = open(path, "rb").read()
    secrets = read_secrets(secrets)
    print(*[name for name in sorted(secrets) if any(p in content for p in pieces(secrets, name))])


def protection(secrets, name, pid):
    secret = read_secrets(secrets)[name]
    for flags, content in regions(pid):
        if secret in content:
            locked = "locked" if "lo" in flags else "unlocked"
            print(locked, "undumped" if "dd" in flags else "dumped")


def page_frames(fd, size):
    with mmap.mmap(fd, size) as view, open("/proc/self/pagemap", "rb") as pagemap:
        view.read()
        address = ctypes.addressof(ctypes.c_char.from_buffer(view))
        entries = os.pread(pagemap.fileno(), size // PAGE * 8, address // PAGE * 8)
    return {entry & (1 << 55) - 1 for (entry,) in struct.iter_unpack("Q", entries)}


def pages(path):
    up_to_date, anonymous = 1 << 3, 1 << 12
    flags = os.open("/proc/kpageflags", os.O_RDONLY)

    def still_cached(frames):
        words = {frame: struct.unpack("Q", os.pread(flags, 8, frame * 8))[0] for frame in frames}
        return {f for f, word in words.items() if word & (up_to_date | anonymous) == up_to_date}

    fd = os.open(path, os.O_RDWR | os.O_CREAT)
    size = os.write(fd, os.urandom(4 << 20))
    os.fsync(fd)
    frames = still_cached(page_frames(fd, size))
    half = size // PAGE / 2
    assert len(frames) > half
    os.close(fd)
    # Freed pages are soon another file's, so each counts as gone once it has been seen free.
    deadline = time.monotonic() + 2
    while len(frames) > half and time.monotonic() < deadline:
        frames = still_cached(frames)
    print("cached" if len(frames) > half else "gone")


{"dump": dump, "find": find, "protection": protection, "pages": pages}[sys.argv[1]](*sys.argv[2:])
