"""Cases in which root's mount serves other users."""

import os

from calls import *

ALICE, BOB, TEAM = 61001, 61002, 61100
LONG = "n" * 255


def make_each_kind(folder):
    for name, make in [
        ("file", put),
        (LONG, put),
        ("directory", os.mkdir),
        ("fifo", os.mkfifo),
        ("link", lambda path: os.symlink("file", path)),
        ("set-id", lambda path: put(path, b"", 0o2755)),
    ]:
        show(make, f"{folder}/{name}")
        show(status, f"{folder}/{name}")


def permissions():
    os.mkdir("sticky")
    os.chmod("sticky", 0o1777)
    put("private", mode=0o600)

    @as_user(ALICE)
    def alice():
        show(get, "private")
        show(put, "new")
        show(os.unlink, "private")
        make_each_kind("sticky")
        os.chmod("sticky/" + LONG, 0o666)
        show(os.chown, "sticky/file", BOB, -1)
        show(os.mknod, "sticky/device", 0o20600, os.makedev(1, 3))
        show(os.rename, "sticky/directory", "sticky/renamed")

    @as_user(BOB)
    def bob():
        show(get, "sticky/file")
        for call in [append, os.unlink, os.utime, lambda f: os.chmod(f, 0o777)]:
            show(call, "sticky/file")
        show(os.setxattr, "sticky/file", "user.a", b"")
        show(os.rename, "sticky/file", "sticky/mine")
        show(append, "sticky/" + LONG)
        show(os.utime, "sticky/" + LONG)
        show(os.utime, "sticky/" + LONG, (1, 1))
        show(status, "sticky/" + LONG)


def groups():
    for name, mode in [("team", 0o770), ("inherits", 0o2770), ("open", 0o2777)]:
        os.mkdir(name)
        os.chown(name, 0, TEAM)
        os.chmod(name, mode)

    @as_user(ALICE, [TEAM])
    def member():
        make_each_kind("team")
        make_each_kind("inherits")
        show(os.chown, "team/file", -1, TEAM)
        show(status, "team/file")

    @as_user(BOB)
    def outsider():
        show(names, "team")
        show(put, "inherits/bob")
        make_each_kind("open")
        show(os.chmod, "open/file", 0o2755)
        show(status, "open/file")


def set_id_bits():
    changes = [
        append,
        put,
        lambda f: os.truncate(f, 1),
        lambda f: fallocate(os.open(f, os.O_RDWR), 0, 0, 9000),
        lambda f: fallocate(os.open(f, os.O_RDWR), PUNCH_HOLE, 0, 2),
    ]
    for uid, groups in [(0, []), (ALICE, []), (BOB, []), (BOB, [TEAM])]:
        for mode in [0o6777, 0o6767]:
            for change in changes:
                put("f")
                os.chown("f", ALICE, TEAM)
                os.chmod("f", mode)
                as_user(uid, groups)(lambda: change("f"))
                print(uid, groups, oct(mode), changes.index(change), status("f"))
    os.chmod("f", 0o6777)
    os.chown("f", BOB, -1)
    show(status, "f")
