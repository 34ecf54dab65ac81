"""Cases about what files hold."""

import mmap
import os
import random

from calls import *

EDGES = [0, 1, 4095, 4096, 4097, 8192, 131072, (1 << 20) + 1, 3 << 20]


def sizes():
    for size in EDGES:
        put(str(size), noise(size))
        show(status, str(size))
        show(get, str(size))
        append(str(size))
        show(get, str(size))


def shrinking():
    fd = os.open("f", CREATE)
    os.write(fd, noise(5000))
    os.ftruncate(fd, 4500)
    os.pwrite(fd, noise(700, 1), 4400)
    os.ftruncate(fd, 100)
    os.write(fd, b"past the end")
    show(get, "f")
    os.close(fd)
    reader = os.open("f", os.O_RDONLY)
    for size in [4096, 9000, 50, 0, 20000]:
        os.truncate("f", size)
        show(os.pread, reader, 30000, 0)
        show(status, reader)
    show(os.ftruncate, reader, 1)
    put("f", b"anew")
    show(os.pread, reader, 100, 0)


def random_changes():
    dice = random.Random(int(os.environ["CASE_SEED"]))
    fd = os.open("f", CREATE)
    for step in range(400):
        offset = dice.randrange(40) * 4096 + dice.choice([0, 0, 1, 4095, dice.randrange(4096)])
        size = dice.choice([1, 4096, 8192, dice.randrange(1, 50000)])
        action = dice.randrange(8)
        if action < 3:
            os.pwrite(fd, noise(size, step), offset)
        elif action == 3:
            os.ftruncate(fd, offset)
        elif action == 4:
            fallocate(fd, dice.choice([0, KEEP_SIZE, PUNCH_HOLE]), offset, size)
        elif action == 5:
            os.close(fd)
            fd = os.open("f", os.O_RDWR)
        else:
            os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
            show(os.pread, fd, size, offset)
    show(os.fsync, fd)
    show(os.fdatasync, fd)
    show(get, "f")


def appending():
    show(shell, "for i in 1 2 3; do echo $i >>f; done; cat f")
    writers = [start(lambda: [append("f", b"0123456\n") for _ in range(200)]) for _ in range(3)]
    finish(*writers)
    show(get, "f")
    fd = os.open("f", os.O_RDWR | os.O_APPEND)
    os.pwrite(fd, b"still at the end", 0)
    show(os.pread, fd, 9000, 0)


def direct():
    fd = os.open("f", CREATE | os.O_DIRECT)
    aligned = mmap.mmap(-1, 3 << 20)
    aligned[:] = noise(3 << 20)
    show(os.pwritev, fd, [aligned], 4096)
    append("f")
    show(lambda: aligned[: os.preadv(fd, [aligned], 8192)])
    show(get, "f")


def mapping():
    fd = os.open("f", CREATE)
    os.ftruncate(fd, 100000)
    view = mmap.mmap(fd, 100000)
    os.close(fd)
    view[4090:4100] = b"0123456789"
    view[99999] = 7
    show(get, "f")
    put("f", b"by write", flags=0)
    show(bytes, view[:10])

    @in_child
    def another_process():
        view[50000:50005] = b"child"

    show(bytes, view[50000:50005])
    view.flush()
    view[70000] = 1
    view.close()
    show(get, "f")


def unlinked():
    fd = os.open("f", CREATE)
    os.write(fd, noise(9000))
    os.unlink("f")
    put("f", b"another")
    show(status, fd)
    show(os.fchmod, fd, 0o600)
    show(os.setxattr, fd, "user.a", b"1")
    show(os.write, fd, b"more")
    show(os.ftruncate, fd, 9002)
    show(os.fsync, fd)
    show(status, fd)
    show(get, f"/proc/self/fd/{fd}")
    replaced = os.open("f", os.O_RDONLY)
    put("g")
    os.rename("g", "f")
    show(status, replaced)
    show(os.read, replaced, 100)


def extents(fd):
    """Ends are rounded up, since a mount keeps a block that was once the last."""
    found, offset = [], 0
    while offset < os.fstat(fd).st_size:
        hole = os.lseek(fd, offset, os.SEEK_HOLE)
        found += [(offset, hole + -hole % 65536)] if hole > offset else []
        try:
            offset = os.lseek(fd, hole, os.SEEK_DATA)
        except OSError as error:
            assert error.errno == errno.ENXIO
            break
    return found


def holes():
    fd = os.open("f", CREATE)
    show(os.lseek, fd, 0, os.SEEK_DATA)
    os.pwrite(fd, noise(8000), 1 << 20)
    os.pwrite(fd, noise(5000), 5 << 20)
    show(extents, fd)
    os.pwrite(fd, b"not flushed", 3 << 20)
    show(extents, os.open("f", os.O_RDONLY))
    os.ftruncate(fd, 8 << 20)
    show(extents, fd)
    show(os.lseek, fd, 8 << 20, os.SEEK_HOLE)
    os.pwrite(fd, b"nor this", 7 << 20)
    show(shell, "cp f copy; cmp f copy; tar -Scf - f | tar -xOf - | cmp - f")
    os.fsync(fd)
    assert os.fstat(fd).st_blocks < 1000
    os.ftruncate(fd, 1 << 40)
    os.pwrite(fd, b"far", (1 << 40) - 3)
    show(os.pread, fd, 10, (1 << 40) - 10)
    os.ftruncate(fd, 4 << 20)


def allocating():
    fd = os.open("f", CREATE)
    show(fallocate, fd, KEEP_SIZE, 0, 1 << 20)
    show(status, fd)
    show(fallocate, fd, 0, 0, 1 << 20)
    assert os.fstat(fd).st_blocks >= 2048
    show(get, "f")
    os.write(fd, noise(1 << 20))
    show(fallocate, fd, PUNCH_HOLE, 65536, 524288)
    show(extents, fd)
    os.fsync(fd)
    assert os.fstat(fd).st_blocks < 1200
    for offset, size in [(10, 20), (4000, 200), (600000, 10000), (1040000, 1 << 20), (1 << 30, 1)]:
        show(fallocate, fd, PUNCH_HOLE, offset, size)
    show(get, "f")
    show(fallocate, fd, 0, 0, 0)
    show(fallocate, os.open("f", os.O_RDONLY), 0, 0, 1)
    show(fallocate, fd, ZERO_RANGE, 700001, 400000)
    show(get, "f")
