#!/usr/bin/python3
"""Usage: looking_ahead.py VAULT MOUNT-POINT

Reads the first half of the files that the mount point lists, and waits for the daemon to open a
stored file that nobody asked for. Prints what went wrong.
"""

import os
import select
import struct
import sys

sys.dont_write_bytecode = True
from calls import checked, get, libc

IN_OPEN, IN_ISDIR = 0x20, 0x40000000


def opened_files(watch):
    """Until nothing has happened for half a minute."""
    while select.select([watch], [], [], 30)[0]:
        events = os.read(watch, 1 << 16)
        while events:
            mask, size = struct.unpack_from("4xI4xI", events)
            name, events = events[16 : 16 + size].rstrip(b"\0"), events[16 + size :]
            if not mask & IN_ISDIR and not name.startswith(b"pcafs."):
                yield name


def main(vault, mount_point):
    names = os.listdir(mount_point)
    asked_for = names[: len(names) // 2]
    watch = libc.inotify_init1(0)
    checked(libc.inotify_add_watch(watch, os.fsencode(vault), IN_OPEN))
    for name in asked_for:
        assert get(f"{mount_point}/{name}") == f"{name}\n".encode()
    seen = set()
    for name in opened_files(watch):
        seen.add(name)
        if len(seen) > len(asked_for):
            return
    print(f"only {len(seen)} stored files were opened for {len(asked_for)} that were read")


main(*sys.argv[1:])
