"""A disk image that records every write and flush, and the images that a power cut could leave."""
import contextlib
import os
import stat
import struct
import subprocess
import sys
import tempfile
import time

SIZE = 320 << 20
ENTRY = struct.Struct("<QI")  # An offset and a size. A size of 0 is a flush.


def sh(*command):
    with tempfile.TemporaryFile() as said:
        status = subprocess.call([*map(str, command)], stdin=subprocess.DEVNULL, stdout=said, stderr=said)
        said.seek(0)
        if status:
            raise RuntimeError(f"{command[0]} exits {status}: {said.read().decode(errors='replace').strip()}")


def copy_image(source, target):
    sh("cp", "--sparse=always", source, target)


@contextlib.contextmanager
def served(command, folder):
    """Runs a FUSE daemon in the foreground, and waits for it to end after the unmount."""
    with tempfile.TemporaryFile() as said:
        daemon = subprocess.Popen([*map(str, command)], stdin=subprocess.DEVNULL, stderr=said)
        while not os.path.ismount(folder) and daemon.poll() is None:
            time.sleep(0.005)
        try:
            if daemon.poll() is None:
                yield
        finally:
            # A loop device lets go of its file a moment after its own unmount.
            while daemon.poll() is None and os.path.ismount(folder) and subprocess.call(
                    ["umount", folder], stderr=subprocess.DEVNULL):
                time.sleep(0.02)
            if daemon.wait():
                said.seek(0)
                raise RuntimeError(f"{command[0]} exits {daemon.returncode}: {said.read().decode()}")


@contextlib.contextmanager
def mounted(image, folder):
    sh("mount", "-o", "loop", image, folder)
    try:
        yield
    finally:
        sh("umount", folder)


@contextlib.contextmanager
def recording(image, record, folder, store):
    """Mounts a copy of the image on store, and appends what is done to it to record."""
    live = record.with_suffix(".live")
    copy_image(image, live)
    record.write_bytes(b"")
    with served([sys.executable, __file__, live, record, folder], folder), mounted(folder / "image", store):
        yield
    live.unlink()


def read_record(path):
    """For each entry: where it ends in the record, its offset, and its bytes (none for a flush)."""
    entries = []
    with open(path, "rb") as record:
        while head := record.read(ENTRY.size):
            offset, size = ENTRY.unpack(head)
            data = record.read(size)
            entries.append((record.tell(), offset, data))
    return entries


def is_btrfs_superblock(data):
    """Btrfs counts on these 4096 bytes arriving whole. If they are torn, it does not mount at all."""
    return len(data) == 4096 and data[64:72] == b"_BHRfS_M"


def cut_power(start, entries, target, sector, rng):
    """Makes the image as it is after those entries. Since the last flush, half the sectors arrive."""
    flushed = max((i for i, (_, _, data) in enumerate(entries) if not data), default=0)
    copy_image(start, target)
    with open(target, "r+b", buffering=0) as image:
        for i, (_, offset, data) in enumerate(entries):
            if i < flushed:
                os.pwrite(image.fileno(), data, offset)
                continue
            step = len(data) if is_btrfs_superblock(data) else sector
            for at in range(0, len(data), step):
                if rng.random() < 0.5:
                    os.pwrite(image.fileno(), data[at:at + step], offset + at)


def serve(image, record, folder):
    from fusepy import FUSE, Operations

    fd, log = os.open(image, os.O_RDWR), open(record, "ab", buffering=0)

    class Disk(Operations):
        def getattr(self, path, fh=None):
            kind = stat.S_IFDIR if path == "/" else stat.S_IFREG
            return {"st_mode": kind | 0o700, "st_size": SIZE, "st_nlink": 1}

        def read(self, path, size, offset, fh):
            return os.pread(fd, size, offset)

        def write(self, path, data, offset, fh):
            log.write(ENTRY.pack(offset, len(data)) + data)
            return os.pwrite(fd, data, offset)

        def fsync(self, path, datasync, fh):
            log.write(ENTRY.pack(0, 0))

    FUSE(Disk(), folder, foreground=True, nothreads=True, direct_io=True, big_writes=True)


if __name__ == "__main__":
    serve(*sys.argv[1:])
