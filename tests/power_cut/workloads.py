"""What runs before the power is cut, and what must hold afterwards.

run() calls promise() whenever all that it has done so far must be durable. check() is told how many
of those calls came before the cut. sync_store() makes the store write out all that it has, as
sync(2) or the kernel's own timer would, without the mount's knowledge.
"""
import contextlib
import ctypes
import os
import random
import shutil
import sqlite3
import tempfile
import time

PAGE = 4096
PUNCH_HOLE = 3


def sync_path(path):
    fd = os.open(path, os.O_RDONLY)
    os.fsync(fd)
    os.close(fd)


def piece(number, size):
    return random.Random(number).randbytes(size)


class Sqlite:
    """Committed rows are there, and the database is sound."""

    def __init__(self, journal):
        self.journal = journal

    def run(self, folder, promise, sync_store, seed):
        with contextlib.closing(sqlite3.connect(folder / "db", isolation_level=None)) as db:
            db.executescript(f"pragma journal_mode={self.journal}; pragma synchronous=extra;"
                             "pragma wal_autocheckpoint=40; create table t(n integer primary key, x)")
            for n in range(60):
                db.execute("insert into t values (?, ?)", (n, piece(n, 900)))
                promise()

    def check(self, folder, promised):
        # SQLite writes as it recovers, and the folder may be read-only.
        with tempfile.TemporaryDirectory() as copy:
            shutil.copytree(folder, copy, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*-shm"))
            with contextlib.closing(sqlite3.connect(f"{copy}/db")) as db:
                assert db.execute("pragma integrity_check").fetchall() == [("ok",)], "not sound"
                rows = db.execute("select x from t order by n limit ?", (promised,)).fetchall()
        assert rows == [(piece(n, 900),) for n in range(promised)], "committed rows are lost"


class Log:
    """Open, append, sync, close. The file is a beginning of all lines, with the synced ones."""

    LINES = 60

    def __init__(self, keeps_open=False):
        self.keeps_open = keeps_open

    def run(self, folder, promise, sync_store, seed):
        log = None
        for n in range(self.LINES):
            log = log or open(folder / "log", "ab", buffering=0)
            log.write(piece(n, 700))
            os.fsync(log.fileno())
            if n == 0:
                sync_path(folder)
            if not self.keeps_open or n == self.LINES - 1:
                log = log.close()
            promise()

    def check(self, folder, promised):
        data = (folder / "log").read_bytes()
        assert len(data) >= 700 * promised, "synced bytes are lost"
        assert b"".join(piece(n, 700) for n in range(self.LINES)).startswith(data), "wrong bytes"


class Replace:
    """Write a new file, sync it, and rename it over the old one, as editors do."""

    def run(self, folder, promise, sync_store, seed):
        for n in range(30):
            (folder / "new").write_bytes(piece(n, 9000))
            sync_path(folder / "new")
            (folder / "new").rename(folder / "text")
            sync_path(folder)
            promise()

    def check(self, folder, promised):
        versions = piece(promised - 1, 9000), piece(promised, 9000)
        assert (folder / "text").read_bytes() in versions, "wrong version"


class Edits:
    """Random changes of one file. Its size is within those that it had since the last promise, and
    each page is as it was at some moment since then."""

    def __init__(self, kinds, size):
        self.kinds, self.size = kinds, size
        self.states = []

    @staticmethod
    def write(fd, model, offset, data):
        assert os.pwrite(fd, data, offset) == len(data)
        model.extend(bytes(max(0, offset - len(model))))
        model[offset:offset + len(data)] = data

    def change(self, fd, model, rng):
        kind, size = rng.choice(self.kinds), len(model)
        length = rng.choice([rng.randint(1, 900), rng.randint(1, 20000), PAGE])
        if kind == "page":
            self.write(fd, model, rng.randrange(size // PAGE) * PAGE, rng.randbytes(PAGE))
        elif kind == "overwrite":
            self.write(fd, model, rng.randrange(size), rng.randbytes(length))
        elif kind in ("append", "stream"):
            self.write(fd, model, size, rng.randbytes(length if kind == "append" else 150000 + length))
        elif kind == "leap":
            self.write(fd, model, size + rng.randint(1, 60000), rng.randbytes(length))
        elif kind == "truncate":
            size = max(PAGE, size + rng.randint(-60000, 30000))
            os.ftruncate(fd, size)
            model[:] = model[:size].ljust(size, b"\0")
        else:
            offset = rng.randrange(size)
            length = min(3 * length, size - offset)
            assert ctypes.CDLL(None).fallocate(fd, PUNCH_HOLE, ctypes.c_int64(offset), ctypes.c_int64(length)) == 0
            model[offset:offset + length] = bytes(length)

    def run(self, folder, promise, sync_store, seed):
        rng, model = random.Random(seed), bytearray()
        fd = os.open(folder / "file", os.O_RDWR | os.O_CREAT)
        self.write(fd, model, 0, rng.randbytes(self.size))
        os.fsync(fd)
        sync_path(folder)
        self.states = []
        for _ in range(30):
            self.states.append([bytes(model)])
            promise()
            for _ in range(rng.choice([1, 1, 2, 5])):
                self.change(fd, model, rng)
                self.states[-1].append(bytes(model))
                if rng.random() < 0.15:
                    os.close(fd)
                    fd = os.open(folder / "file", os.O_RDWR)
            rng.choice([os.fsync, os.fdatasync, lambda _: sync_store()])(fd)
        os.close(fd)
        self.states.append([bytes(model)])
        promise()

    def check(self, folder, promised):
        data, states = (folder / "file").read_bytes(), self.states[promised - 1]
        sizes = [len(state) for state in states]
        assert min(sizes) <= len(data) <= max(sizes), "wrong size"
        for at in range(0, len(data), PAGE):
            page = data[at:at + PAGE]
            assert any(state[at:at + len(page)] == page for state in states), "a page is neither old nor new"


class Churn:
    """So many pages are rewritten between syncs that the log's own thread stores them meanwhile.
    Each page is whole, and no older than at the last promise."""

    PAGES, ROUNDS, WRITES = 600, 3, 1500

    def __init__(self):
        self.promised = []

    @staticmethod
    def page(index, version):
        return version.to_bytes(4, "big") + piece(version << 16 | index, PAGE - 4)

    def run(self, folder, promise, sync_store, seed):
        rng, versions = random.Random(seed), [0] * self.PAGES
        with open(folder / "file", "wb", buffering=0) as file:
            file.write(b"".join(self.page(index, 0) for index in range(self.PAGES)))
            sync_path(folder)
            self.promised = []
            for writes in [0] + [self.WRITES] * self.ROUNDS:
                for index in rng.choices(range(self.PAGES), k=writes):
                    versions[index] += 1
                    os.pwrite(file.fileno(), self.page(index, versions[index]), index * PAGE)
                os.fsync(file.fileno())
                self.promised.append(versions.copy())
                promise()

    def check(self, folder, promised):
        data = (folder / "file").read_bytes()
        assert len(data) == self.PAGES * PAGE, "wrong size"
        for index, oldest in enumerate(self.promised[promised - 1]):
            page = data[index * PAGE:(index + 1) * PAGE]
            version = int.from_bytes(page[:4], "big")
            assert version >= oldest and page == self.page(index, version), "a page is lost"


class Times:
    """A file with an old time is overwritten, and synced. Its new bytes do not have that time."""

    OLD = 1_000_000_000

    def run(self, folder, promise, sync_store, seed):
        with open(folder / "file", "wb", buffering=0) as file:
            for n in range(2):
                os.pwrite(file.fileno(), piece(n, 3 * PAGE), 0)
                os.utime(file.fileno(), (self.OLD, self.OLD))
                os.fsync(file.fileno())
            sync_path(folder)
            promise()
            time.sleep(0.1)
            for n in range(2, 20):
                os.pwrite(file.fileno(), piece(n, 3 * PAGE), 0)
                os.fsync(file.fileno())
                promise()

    def check(self, folder, promised):
        assert promised < 2 or (folder / "file").stat().st_mtime > self.OLD, "the time is the old one"
        assert len((folder / "file").read_bytes()) == 3 * PAGE, "wrong size"


class Unsynced(Log):
    """A log that its program never syncs, though the system does."""

    def run(self, folder, promise, sync_store, seed):
        with open(folder / "log", "ab", buffering=0) as log:
            for n in range(self.LINES):
                log.write(piece(n, 700))
                sync_store()
                promise()


WORKLOADS = {
    "sqlite-wal": Sqlite("wal"),
    "sqlite-delete": Sqlite("delete"),
    "log": Log(),
    "open-log": Log(keeps_open=True),
    "unsynced-log": Unsynced(),
    "image": Edits(["page"], 320 * PAGE),
    "stream": Edits(["append", "stream"], 5000),
    "edits": Edits(["overwrite", "overwrite", "append", "append", "leap", "truncate", "punch"], 200000),
    "churn": Churn(),
    "times": Times(),
    "replace": Replace(),
}
