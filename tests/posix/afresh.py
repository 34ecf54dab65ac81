#!/usr/bin/env python3
"""Usage: afresh.py locks FILE OTHER-MOUNT'S-FILE
       afresh.py database FILE

Writes to a file that must be encrypted afresh, and checks what a program would rely on."""

import fcntl
import os
import sqlite3
import sys


def is_taken(lock):
    try:
        lock()
    except BlockingIOError:
        return True
    return False


def locks(path, other_path):
    fd = os.open(path, os.O_RDWR)
    fcntl.flock(fd, fcntl.LOCK_EX)
    fcntl.lockf(fd, fcntl.LOCK_EX, 10, 100)
    os.write(fd, b"x")
    other = os.open(other_path, os.O_RDWR)
    assert os.read(other, 1) == b"x"
    now = fcntl.LOCK_EX | fcntl.LOCK_NB
    assert is_taken(lambda: fcntl.flock(other, now))
    taken = [is_taken(lambda: fcntl.lockf(other, now, 1, at)) for at in (99, 100, 109, 110)]
    assert taken == [False, True, True, False], taken


def database(path):
    """SQLite refuses to go on if the file's inode number changes."""
    connection = sqlite3.connect(path, isolation_level=None)
    connection.execute("create table if not exists numbers (n)")
    for number in range(3):
        connection.execute("insert into numbers values (?)", (number,))
    print(connection.execute("select count(*) from numbers").fetchone()[0])


{"locks": locks, "database": database}[sys.argv[1]](*sys.argv[2:])
