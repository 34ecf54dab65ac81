"""Cases for compare.py: calls that only Linux has, and its rules for set-ID bits."""

import ctypes
import os

from calls import (
    EXCHANGE,
    NOREPLACE,
    append,
    as_user,
    checked,
    fallocate,
    get,
    in_child,
    libc,
    names,
    noise,
    put,
    rename,
    show,
    status,
)

WHITEOUT = 4
LONG = "n" * 255
CAP_FSETID = 4


def whiteouts():
    for name in ["a", "b", LONG]:
        put(name, name.encode())
    for directory in ["d", "emptied"]:
        os.mkdir(directory)
    put("d/inside")
    os.rename("emptied", "e")
    show(rename, "a", "b", WHITEOUT | NOREPLACE)
    show(rename, "a", "b", WHITEOUT | EXCHANGE)
    show(rename, "a", "b", WHITEOUT)
    show(rename, LONG, "c", WHITEOUT | NOREPLACE)
    show(rename, "d", "e", WHITEOUT)
    for name in names():
        show(status, name)
    for name in ["b", "c", "e/inside"]:
        show(get, name)


def unnamed_files():
    def link(fd, name):
        checked(libc.linkat(-100, b"/proc/self/fd/%d" % fd, -100, name.encode(), 0x400))

    kept, dropped, exclusive = (
        os.open(".", os.O_TMPFILE | os.O_RDWR | more, 0o666) for more in [0, 0, os.O_EXCL]
    )
    for fd in [kept, dropped, exclusive]:
        os.write(fd, noise(9000, fd - kept))
        show(os.pread, fd, 9000, 0)
        show(status, fd)
    show(names)
    os.fchmod(kept, 0o640)
    os.setxattr(kept, "user.a", b"1")
    show(get, f"/proc/self/fd/{kept}")
    put("taken")
    show(link, exclusive, "refused")
    show(link, kept, "taken")
    show(link, kept, LONG)
    os.write(kept, b"after")
    show(lambda: os.fstat(kept).st_ino == os.stat(LONG).st_ino)
    for fd in [kept, dropped, exclusive]:
        os.close(fd)
    show(names)
    show(status, LONG)
    show(get, LONG)


def removed_but_held():
    put("file", noise(5000))
    os.symlink("file", "link")
    os.mkdir("folder")
    put("other")
    for name, remove in [
        ("file", lambda: os.rename("other", "file")),
        ("link", lambda: os.unlink("link")),
        ("folder", lambda: os.rmdir("folder")),
    ]:
        os.utime(name, (1000, 2000), follow_symlinks=False)
        fd = os.open(name, os.O_PATH | os.O_NOFOLLOW)
        remove()
        show(status, fd)
        show(lambda: os.fstat(fd).st_mtime)


def edges_of_holes():
    fd = os.open("f", os.O_RDWR | os.O_CREAT)
    fallocate(fd, 0, 0, 4 << 20)
    for offset in [0, 42 << 12]:
        os.pwrite(fd, noise(14 << 12), offset)
    for _ in range(2):
        for offset in [0, 1, 14 << 12, 42 << 12]:
            show(os.lseek, fd, offset, os.SEEK_HOLE)
            show(os.lseek, fd, offset, os.SEEK_DATA)
        os.fsync(fd)
    fd = os.open("grown", os.O_RDWR | os.O_CREAT)
    for block in [1, 8, 100]:
        os.pwrite(fd, noise(4096), block << 12)
    for block in range(6):
        show(os.lseek, fd, block << 12, os.SEEK_HOLE)
        show(os.lseek, fd, block << 12, os.SEEK_DATA)


def drop_capability(capability):
    header, sets = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    checked(libc.capget(header, sets))
    sets[0] &= ~(1 << capability)
    checked(libc.capset(header, sets))


def set_id_capability():
    """It is CAP_FSETID that keeps the bits, not being root."""
    changes = [
        append,
        put,
        lambda f: os.truncate(f, 1),
        lambda f: os.ftruncate(os.open(f, os.O_RDWR), 1),
        lambda f: fallocate(os.open(f, os.O_RDWR), 0, 0, 9000),
        lambda f: os.chown(f, -1, -1),
        lambda f: os.chown(f, 1235, -1),
    ]
    for has_it in [True, False]:
        for mode in [0o6777, 0o6767]:
            for change in changes:
                put("f")
                os.chown("f", 1234, 4321)
                os.chmod("f", mode)

                @in_child
                def run():
                    if not has_it:
                        drop_capability(CAP_FSETID)
                    change("f")

                print(has_it, oct(mode), changes.index(change), status("f"))


def owners_of_new_entries():
    os.chmod(".", 0o777)

    @as_user(1234)
    def make():
        show(status, os.open(".", os.O_TMPFILE | os.O_RDWR, 0o600))
        put("a")
        show(rename, "a", "b", WHITEOUT)
        show(status, "a")
