"""Cases for an ordinary user, whose daemon is bound by the modes that the user sets."""

import os

from calls import *

LONG = "n" * 255


def file_modes():
    assert os.geteuid() != 0
    put("write-only", noise(5000), 0o200)
    show(append, "write-only")
    show(put, "write-only", b"start", flags=0)
    show(os.truncate, "write-only", 4500)
    show(os.setxattr, "write-only", "user.a", b"1")
    show(os.listxattr, "write-only")
    show(os.getxattr, "write-only", "user.a")
    show(get, "write-only")
    show(status, "write-only")
    for mode in [0o444, 0]:
        fd = os.open(str(mode), CREATE | os.O_EXCL, mode)
        show(os.write, fd, noise(5000))
        show(os.ftruncate, fd, 4097)
        show(os.fsync, fd)
        show(os.pread, fd, 9000, 0)
        os.close(fd)
        show(append, str(mode))
        show(os.link, str(mode), f"{mode}-link")
        show(os.utime, str(mode))
        show(status, str(mode))
    show(shell, "cp /bin/true program; chmod 100 program; ./program")
    put("set-id")
    for change in [append, put, lambda f: os.truncate(f, 1), lambda f: os.chown(f, -1, -1)]:
        os.chmod("set-id", 0o6755)
        change("set-id")
        show(status, "set-id")
    show(os.chown, "set-id", 0, -1)
    fd = os.open("set-id-while-open", os.O_WRONLY | os.O_CREAT)
    for _ in range(2):
        os.write(fd, b"text")
        show(status, "set-id-while-open")
        os.fchmod(fd, 0o6755)
    os.close(fd)


def read_only_directories():
    os.makedirs("tree/sub/empty")
    put("tree/sub/" + LONG, mode=0o444)
    show(shell, "chmod -R a-w tree; cp -r tree copy; cp -a tree same; diff -r copy same")
    show(put, "copy/new")
    show(os.rename, "copy", "renamed")
    show(status, "renamed")
    show(get, "renamed/sub/" + LONG)
    show(os.rmdir, "renamed")
    show(os.rename, "renamed", "tree/moved")
    for mode in [0o555, 0o300, 0o400, 0]:
        os.mkdir("d", mode)
        os.mkdir("e", mode)
        show(os.rename, "d", LONG)
        show(status, LONG)
        show(os.rename, "e", LONG)
        show(names, LONG)
        show(os.rmdir, LONG)


def closed_directories():
    os.makedirs("a/b")
    put("a/" + LONG)
    os.rename("a", "pinned")
    for mode in [0o400, 0o100, 0o300]:
        os.chmod("pinned", mode)
        show(names, "pinned")
        show(get, "pinned/" + LONG)
        show(put, "pinned/" + "m" * 255)
        show(os.unlink, "pinned/" + "m" * 255)
    put("linked")
    os.link("linked", "pinned/linked")
    inside = os.open("pinned/b", os.O_RDONLY)
    os.chmod("pinned", 0)
    show(get, "linked")
    show(os.chmod, "linked", 0o600)
    show(os.link, "linked", "third")
    # More than the daemon keeps open.
    for i in range(150):
        os.makedirs(f"many/{i}/sub")
    show(os.mkdir, "made-inside", dir_fd=inside)
    show(os.fchmod, inside, 0o700)
    show(os.utime, inside)
    show(os.setxattr, inside, "user.a", b"1")
    show(status, inside)
    show(status, "pinned")
