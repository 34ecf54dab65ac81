"""Every kind of call, on entries that mount_tamper.bats has replaced with links or FIFOs."""

import os

from calls import *

LONG = "n" * 255
# A FIFO in the vault is a FIFO in the mount, and its opener is the one who waits.
NOW = os.O_NONBLOCK

CALLS = [
    lambda path: os.chmod(path, 0o777),
    lambda path: os.chown(path, 1234, 1234),
    os.utime,
    lambda path: os.setxattr(path, "user.a", b"1"),
    os.listxattr,
    lambda path: os.truncate(path, 1),
    lambda path: os.read(os.open(path, os.O_RDONLY | NOW), 100),
    lambda path: put(path, flags=os.O_CREAT | os.O_TRUNC | NOW),
    names,
    os.readlink,
    lambda path: os.link(path, f"{path[:20]}-link"),
    lambda path: os.mkdir(f"{path}/new"),
]


def try_everything():
    os.chdir("..")
    paths = ["file", "folder/file", "folder", "pinned/file", "pinned", "long/" + LONG, "long"]
    for call in CALLS:
        for path in paths:
            show(call, path)
    for path in paths + ["foreign"]:
        show(os.rename, path, path[:-1] + "2")
        show(os.unlink, path[:-1] + "2")
        show(os.rmdir, path[:-1] + "2")
