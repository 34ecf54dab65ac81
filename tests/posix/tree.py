"""Cases about names, links and attributes."""

import ctypes
import os
import socket
import stat
import time

from calls import *

LONG = "n" * 255


def directories():
    os.makedirs("a/b/c")
    put("a/b/c/f")
    os.mkdir("empty")
    show(status, "a")
    show(os.mkdir, "a")
    show(os.rmdir, "a")
    show(os.unlink, "a")
    show(os.rename, "empty", "a")
    show(os.rename, "a", "a/b/x")
    show(os.rename, "a/b", "empty")
    show(get, "empty/c/f")
    show(os.rename, "empty/c", "a/c")
    show(os.rename, "a", "empty")
    show(get, "empty/c/f")
    fd = os.open("empty/c", os.O_RDONLY)
    show(os.fsync, fd)
    os.unlink("empty/c/f")
    os.fchmod(fd, 0o750)
    show(os.rmdir, "empty/c")
    show(status, fd)
    show(os.listdir, fd)
    show(os.listxattr, fd)
    show(os.mkdir, "x", dir_fd=fd)
    for _ in range(60):
        os.mkdir(LONG)
        os.chdir(LONG)
    put("deep")
    show(get, "deep")
    show(shell, "cd -P " + "../" * 60 + "; rm -r n*")


def links():
    put("f", noise(5000))
    os.mkdir("d")
    os.link("f", "d/hard")
    os.symlink("../f", "d/soft")
    os.link("d/soft", "d/hard-soft", follow_symlinks=False)
    os.symlink("x" * 3039, "long")
    for name in ["f", "d/hard", "d/soft", "d/hard-soft", "long"]:
        show(status, name)
    show(os.path.samefile, "f", "d/hard")
    show(os.readlink, b"long")
    append("d/hard")
    show(get, "d/soft")
    show(os.link, "f", "d/hard")
    show(os.link, "d", "e")
    show(os.rename, "f", "d/hard")
    os.link("f", "third")
    os.unlink("f")
    show(status, "third")
    show(get, "d/hard")
    show(get, "d/soft")


def special_files():
    os.mkfifo("fifo", 0o640)
    socket.socket(socket.AF_UNIX).bind("socket")
    os.mknod("plain", stat.S_IFREG | 0o600)
    show(os.mknod, "device", stat.S_IFCHR | 0o600, os.makedev(1, 3))
    for name in names():
        show(status, name)
    fd = os.open("fifo", os.O_RDWR)
    os.unlink("fifo")
    os.write(fd, b"through")
    show(os.read, fd, 100)
    show(status, fd)


def times(path):
    s = os.lstat(path)
    return s.st_atime_ns, s.st_mtime_ns


def attributes():
    put("f")
    os.mkdir("d")
    os.symlink("f", "l")
    for name in ["f", "d", "l"]:
        show(os.chown, name, 1234, 5678, follow_symlinks=False)
        for when in [(-10**17, 1), (10**18 + 123456789, 4 * 10**18 + 987654321)]:
            os.utime(name, ns=when, follow_symlinks=False)
            show(times, name)
    for mode in [0, 0o7777, 0o640]:
        os.chmod("f", mode)
        show(status, "f")
    os.rename("d", "e")
    show(times, "e")
    changes = [append, put, lambda f: os.truncate(f, 2), os.utime, lambda f: os.link(f, "g")]
    for change in changes:
        os.utime("f", (1, 1))
        change("f")
        print(abs(os.stat("f").st_mtime - time.time()) < 600)
    show(lambda: os.statvfs(".").f_namemax)
    show(lambda: os.statvfs(".").f_blocks)


def long_names():
    for length in [1, 15, 16, 17, 160, 161, 175, 176, 177, 254, 255]:
        put("x" * length, str(length).encode())
    show(names)
    put("short", b"was short")
    show(os.rename, "short", "x" * 255)
    show(os.rename, "x" * 254, LONG)
    show(get, "x" * 255)
    os.mkdir("d" * 255)
    os.symlink(LONG, "d" * 255 + "/" + LONG)
    os.link(LONG, "d" * 255 + "/" + "h" * 255)
    show(os.rename, "d" * 255, "e" * 255)
    show(names, "e" * 255)
    for call in [put, os.mkdir, os.mkfifo, os.lstat, os.unlink, lambda n: os.rename(LONG, n)]:
        show(call, "y" * 256)
    show(names)


def odd_names():
    odd = [b"caf\xc3\xa9", b"cafe\xcc\x81", b"caf\xe9", b"\xff\xfe", b"a\nb", b" ", b"A", b"a"]
    for name in odd + [b"pcafs.vault", b"pcafs.pin", b".DS_Store", b"a.conflict-0123abcd"]:
        put(name, name)
        os.symlink(name, b"to " + name)
    for name in names(b"."):
        print(name, get(name))


def rename_flags():
    put("a", b"a")
    put(LONG, b"long")
    for directory in ["d", "e"]:
        os.mkdir(directory)
        put(f"{directory}/in-{directory}")
    show(rename, "a", LONG, NOREPLACE)
    show(rename, "a", "b", NOREPLACE)
    show(rename, "b", "missing", EXCHANGE)
    show(rename, "b", LONG, EXCHANGE | NOREPLACE)
    show(rename, "b", LONG, EXCHANGE)
    show(rename, "d", "e", EXCHANGE)
    show(rename, "d", "e/in-d", EXCHANGE)
    show(shell, "grep -r . | sort")


def xattrs():
    put("f")
    os.mkdir("d")
    os.symlink("f", "l")
    for name in ["f", "d"]:
        show(os.getxattr, name, "user.a")
        show(os.setxattr, name, "user.a", b"1", os.XATTR_REPLACE)
        show(os.setxattr, name, "user.a", b"\0\xff", os.XATTR_CREATE)
        show(os.setxattr, name, "user.a", b"2", os.XATTR_CREATE)
        show(os.setxattr, name, "user.empty", b"")
        show(os.setxattr, name, "user." + "n" * 250, noise(2000))
        show(os.setxattr, name, "user." + "n" * 251, b"")
        show(os.setxattr, name, "user.", b"")
        show(os.removexattr, name, "user.missing")
        os.rename(name, name + "2")
        for key in sorted(os.listxattr(name + "2")):
            show(os.getxattr, name + "2", key)
        show(os.removexattr, name + "2", "user.empty")
        show(lambda: sorted(os.listxattr(name + "2")))
    show(os.setxattr, "l", "user.a", b"", follow_symlinks=False)
    show(os.listxattr, "l", follow_symlinks=False)
    show(checked, libc.getxattr(b"f2", b"user.a", ctypes.create_string_buffer(1), 1))
    show(checked, libc.listxattr(b"f2", ctypes.create_string_buffer(1), 1))


class Entry(ctypes.Structure):
    _fields_ = [
        ("number", ctypes.c_uint64),
        ("offset", ctypes.c_int64),
        ("length", ctypes.c_ushort),
        ("type", ctypes.c_ubyte),
        ("name", ctypes.c_char * 256),
    ]


def seeking():
    libc.opendir.restype = ctypes.c_void_p
    libc.readdir64.restype = ctypes.POINTER(Entry)
    libc.telldir.restype = ctypes.c_long
    for i in range(500):
        put(str(i).ljust(1 + i % 60 if i % 50 else 255, "x"), b"")
    stream = ctypes.c_void_p(libc.opendir(b"."))

    def rest():
        while True:
            position, entry = libc.telldir(stream), libc.readdir64(stream)
            if not entry:
                return
            assert entry.contents.number == os.lstat(entry.contents.name).st_ino
            yield position, entry.contents.name

    listed = list(rest())
    print(len(listed), len({name for _, name in listed}))
    for position, name in listed[::-23] + listed[:4]:
        libc.seekdir(stream, ctypes.c_long(position))
        assert next(rest())[1] == name
    for _, name in listed[100:200]:
        if name not in (b".", b".."):
            os.unlink(name)
    libc.seekdir(stream, ctypes.c_long(listed[300][0]))
    assert [name for _, name in rest()] == [name for _, name in listed[300:]]
    put("late")
    libc.rewinddir(stream)
    print(b"late" in [name for _, name in rest()])
    for entry in os.scandir():
        os.unlink(entry.name)
    show(names)


def churn():
    """The store hands each freed inode number straight to another process's file."""

    def work(worker):
        for step in range(150):
            name, data = f"{worker}-{step % 3}", noise(100 + step * 37, f"{worker} {step}")
            put(name, data)
            fd = os.open(name, os.O_RDONLY)
            os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
            if step % 2:
                os.link(name, name + "-link")
                os.unlink(name + "-link")
            if step < 147:
                os.unlink(name)
            assert os.read(fd, 10000) == data
            os.close(fd)

    finish(*[start(lambda: work(worker)) for worker in range(4)])
    show(names)
