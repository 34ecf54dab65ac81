"""Usage: crash.py NAME [ARGUMENT...]: steps for crash_log.bats and late_errors.bats."""
import contextlib
import errno
import os
import select
import shutil
import signal
import sys


def edit(fd, steps):
    """A step is OFFSET+SIZE, which writes that many E, or sync, or the path of a file to copy
    to "before"."""
    for step in steps:
        if step == "sync":
            os.fsync(fd)
        elif os.path.isfile(step):
            shutil.copyfile(step, "before")
        else:
            offset, size = map(int, step.split("+"))
            assert os.pwrite(fd, b"E" * size, offset) == size


def edit_and_kill(daemon, path, model, *steps):
    """Edits both files alike, and kills the daemon with the one in the mount still open."""
    edit(os.open(model, os.O_RDWR), steps)
    edit(os.open(path, os.O_RDWR), steps)
    os.kill(int(daemon), signal.SIGKILL)


def edit_and_terminate(daemon, path):
    """The file stays open until the daemon is gone."""
    fd, process = os.open(path, os.O_RDWR), os.pidfd_open(int(daemon))
    before = os.fstat(fd).st_mtime
    os.pwrite(fd, b"NEW", 0)
    assert os.fstat(fd).st_mtime > before
    os.kill(int(daemon), signal.SIGTERM)
    select.select([process], [], [])


def tear(stored, before):
    """Every other sector did not reach the disk, and nor did the last 100 bytes of a growth."""
    with open(before, "rb") as file:
        old = file.read()
    with open(stored, "r+b") as file:
        size = os.fstat(file.fileno()).st_size
        for at in range(512, size, 1024):
            os.pwrite(file.fileno(), old[at:at + 512].ljust(512, b"\0"), at)
        file.truncate(max(len(old), size - 100))


def append_synced(path, how, count):
    flags = {"dsync": os.O_DSYNC, "sync": os.O_SYNC, "direct": os.O_DSYNC | os.O_DIRECT}.get(how, 0)
    fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND | flags)
    for _ in range(int(count)):
        os.pwritev(fd, [b"x" * 512], -1, os.RWF_DSYNC if how == "rwf" else 0)
        if how == "fsync":
            os.fsync(fd)


def error_of(call, fd):
    try:
        call(fd)
    except OSError as error:
        return errno.errorcode[error.errno]
    return "success"


def errors_of_handles(path):
    """Two handles write. A reader syncs and closes first. Prints what each writer then gets."""
    first, second, reader = (os.open(path, flags) for flags in (os.O_WRONLY, os.O_WRONLY, os.O_RDONLY))
    os.write(first, b"x" * 100000)
    os.write(second, b"y" * 100000)
    error_of(os.fsync, reader)
    error_of(os.close, reader)
    print(error_of(os.fsync, first), error_of(os.close, second))


def fill(path, limit):
    """Prints how many bytes write() took."""
    fd, total = os.open(path, os.O_WRONLY | os.O_CREAT), 0
    with contextlib.suppress(OSError):
        while total < int(limit):
            total += os.write(fd, b"\xa5" * 100000)
    print(total)


def rewrite_spans(path, letter, count):
    """Writes one letter across several pages, again and again. No read may find two letters."""
    fd = os.open(path, os.O_RDWR)
    for _ in range(int(count)):
        os.pwrite(fd, letter.encode() * 10000, 1000)
        assert len(set(os.pread(fd, 10000, 1000))) == 1


def dirty_and_seek(path):
    """Keeps the daemon waiting for the kernel's cache, until the mount fails."""
    fd = os.open(path, os.O_RDWR | os.O_CREAT)
    with contextlib.suppress(OSError):
        while True:
            os.pwrite(fd, b"x" * (8 << 20), 0)
            os.lseek(fd, 0, os.SEEK_HOLE)


globals()[sys.argv[1]](*sys.argv[2:])
