"""Usage: workloads.py NAME [ARGUMENT...]. Each function below is a workload."""
import errno
import fcntl
import hashlib
import itertools
import os
import random
import shutil
import sys

RECORD = 3001


def content(name, size):
    return hashlib.shake_128(name.encode()).digest(size)


def sync(path):
    fd = os.open(path, os.O_RDONLY)
    os.fsync(fd)
    os.close(fd)


def read(path):
    with open(path, "rb") as file:
        return file.read()


def daemon_answers():
    try:
        os.statvfs(".")
    except OSError:
        return False
    return True


def churn(folder, journal):
    """Until the mount fails, makes synced files, which it lists, among others that keep changing."""
    os.mkdir(folder)
    sync(os.path.dirname(folder))
    os.chdir(folder)
    with open(journal, "a", buffering=1) as log:
        try:
            for turn in itertools.count():
                name = f"kept-{turn}".ljust(turn * 37 % 256, "x")
                size = turn * 7919 % 50000
                os.mkdir("draft")
                with open(f"draft/{name}", "wb") as file:
                    file.write(content(name, size))
                for path in f"draft/{name}", "draft":
                    sync(path)
                os.rename("draft", name)
                sync(".")
                print(f"{os.path.basename(folder)}/{name}/{name}", size, file=log)
                with open("busy", "ab") as file:
                    file.write(bytes(300001))
                    file.truncate(turn * 104729 % 900000)
                os.makedirs("gone/" + "g" * 255)
                os.rename("gone", "going")
                shutil.rmtree("going")
        except OSError:
            if daemon_answers():
                raise


def check_journal(mount, journal):
    lines = read(journal).decode().splitlines()
    assert lines
    for path, size in map(str.split, lines):
        assert read(f"{mount}/{path}") == content(os.path.basename(path), int(size)), path


def stream(path, held_path, count_path):
    """Writes until that fails, and records how many bytes were acknowledged. It never syncs."""
    os.write(os.open(held_path, os.O_WRONLY | os.O_CREAT), b"never closed")
    fd = os.open(path, os.O_WRONLY | os.O_CREAT)
    record, total = content("stream", RECORD) * 2, 0
    try:
        while True:
            total += os.write(fd, record[total % RECORD:][:RECORD])
    except OSError:
        with open(count_path, "w") as file:
            print(total, file=file)


def check_stream(path, count_path):
    total = int(read(count_path))
    found = read(path)
    assert 0 < total <= len(found), (total, len(found))
    assert found == (content("stream", RECORD) * (len(found) // RECORD + 1))[:len(found)]


def first_error(path, offset, size):
    """Prints which of write, fsync and close is the first to fail, and how."""
    fd = os.open(path, os.O_WRONLY | os.O_CREAT)
    step = "write"
    try:
        for at in range(int(offset), int(offset) + int(size), 5000):
            assert os.pwrite(fd, b"w" * 5000, at) > 0
        if os.environ.get("SYNC"):
            step = "fsync"
            os.fsync(fd)
        step = "close"
        os.close(fd)
    except OSError as error:
        print(step, errno.errorcode[error.errno])


def write_stripes(path, lane, lanes, count):
    """Writes every record whose number is lane modulo lanes. Neighbours share blocks."""
    fd = os.open(path, os.O_WRONLY | os.O_CREAT)
    for number in range(int(lane), int(count), int(lanes)):
        assert os.pwrite(fd, content(str(number), RECORD), number * RECORD) == RECORD


def check_stripes(path, count):
    assert read(path) == b"".join(content(str(number), RECORD) for number in range(int(count)))


def append_records(path, lane, lanes, count):
    fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    for number in range(int(lane), int(count), int(lanes)):
        assert os.write(fd, content(str(number), RECORD)) == RECORD


def check_records(path, count):
    found = read(path)
    assert sorted(found[at:at + RECORD] for at in range(0, len(found), RECORD)) == sorted(
        content(str(number), RECORD) for number in range(int(count)))


def scribble(path, seed):
    """Writes, truncates and reads at random. No call may fail, whoever else does the same."""
    chance = random.Random(seed)
    fd = os.open(path, os.O_RDWR | os.O_CREAT)
    for _ in range(400):
        os.pwrite(fd, b"s" * chance.randrange(1, 50000), chance.randrange(100000))
        assert set(os.pread(fd, 50000, chance.randrange(100000))) <= set(b"s\0")
        if chance.random() < 0.3:
            os.ftruncate(fd, chance.choice([0, chance.randrange(100000)]))


def count_up(path, lock, times):
    """Adds to a number in the file, under flock or lockf."""
    fd = os.open(path, os.O_RDWR)
    for _ in range(int(times)):
        getattr(fcntl, lock)(fd, fcntl.LOCK_EX)
        os.pwrite(fd, b"%d" % (int(os.pread(fd, 20, 0)) + 1), 0)
        getattr(fcntl, lock)(fd, fcntl.LOCK_UN)


def seek_while_writing(path):
    """Each seek has the daemon wait for the kernel to write out its cache."""
    fd = os.open(path, os.O_RDWR | os.O_CREAT)
    try:
        while True:
            os.lseek(fd, 0, os.SEEK_SET)
            os.write(fd, bytes(1 << 20))
            os.lseek(fd, 0, os.SEEK_HOLE)
    except OSError:
        pass


globals()[sys.argv[1]](*sys.argv[2:])
