"""Cases for a mount with a write key. They assert, since no plain store behaves so."""

import mmap
import os

from calls import *


def is_refused(path, flags):
    try:
        with open(os.open(path, flags), "rb", buffering=0) as file:
            file.read(1)
    except PermissionError:
        return True
    return False


def while_open():
    data = bytearray(noise(300000))
    fd = os.open("f", CREATE)
    os.write(fd, data)
    os.fsync(fd)
    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
    os.pwrite(fd, b"rewritten", 5000)
    data[5000:5009] = b"rewritten"
    os.rename("f", "g")
    append("g")
    reader = os.open("g", os.O_RDONLY)
    os.close(fd)
    os.posix_fadvise(reader, 0, 0, os.POSIX_FADV_DONTNEED)
    view = mmap.mmap(reader, 0, prot=mmap.PROT_READ)
    os.close(reader)
    assert view[:] == data + b"more"
    view.close()
    assert is_refused("g", os.O_RDONLY)


def reopening():
    for step in range(300):
        put("f", noise(1 + step * 97))
        flags = [os.O_RDONLY, os.O_WRONLY | os.O_APPEND, os.O_RDWR][step % 3]
        assert is_refused("f", flags), step
