"""What the cases of compare.py share."""

import ctypes
import errno
import hashlib
import os
import random
import stat
import subprocess
import sys
import traceback

libc = ctypes.CDLL(None, use_errno=True)
CREATE = os.O_RDWR | os.O_CREAT
NOREPLACE, EXCHANGE = 1, 2
KEEP_SIZE, PUNCH_HOLE, ZERO_RANGE = 1, 3, 16


def brief(value):
    if isinstance(value, bytes) and len(value) > 40:
        return f"{len(value)} bytes, {hashlib.sha256(value).hexdigest()[:16]}"
    return ascii(value)


def show(call, *arguments, **options):
    """Prints the caller's line, and the call's result or error."""
    try:
        result = brief(call(*arguments, **options))
    except OSError as error:
        result = errno.errorcode[error.errno]
    print(f"line {sys._getframe(1).f_lineno}: {call.__name__} -> {result}")


def checked(result):
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def rename(old, new, flags):
    checked(libc.renameat2(-100, os.fsencode(old), -100, os.fsencode(new), flags))


def fallocate(fd, mode, offset, size):
    checked(libc.fallocate64(fd, mode, ctypes.c_int64(offset), ctypes.c_int64(size)))


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def put(path, data=b"data", mode=0o644, flags=os.O_CREAT | os.O_TRUNC):
    fd = os.open(path, os.O_WRONLY | flags, mode)
    try:
        assert os.write(fd, data) == len(data)
    finally:
        os.close(fd)


def append(path, data=b"more"):
    put(path, data, flags=os.O_APPEND)


def get(path):
    with open(path, "rb") as file:
        return file.read()


def names(path="."):
    return sorted(os.listdir(path))


def status(path):
    """All but what differs between file systems: numbers, blocks and a directory's size."""
    s = os.fstat(path) if isinstance(path, int) else os.lstat(path)
    size = None if stat.S_ISDIR(s.st_mode) else s.st_size
    return stat.filemode(s.st_mode), s.st_nlink, s.st_uid, s.st_gid, size, s.st_rdev


def shell(command):
    done = subprocess.run(["bash", "-ec", command], capture_output=True, text=True, check=False)
    return done.returncode, done.stdout, done.stderr


def start(function):
    pid = os.fork()
    if pid:
        return pid
    try:
        function()
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def finish(*children):
    assert [os.waitpid(child, 0)[1] for child in children] == [0] * len(children)


def in_child(function):
    """As a decorator, runs the function at once in another process."""
    finish(start(function))


def as_user(uid, groups=()):
    def run(function):
        @in_child
        def switched():
            os.setgroups(groups)
            os.setgid(uid)
            os.setuid(uid)
            function()

    return run
