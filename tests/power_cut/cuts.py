"""Cuts the power under a vault, many times, and checks what programs find afterwards.

Each workload runs once, on a disk that records what it is told. A cut replays that record up to a
random point. The vault is then read with no repair step, on a machine that has never seen it: by
export or a read-only mount, which must change nothing, and then by a writable mount. Every fourth
time the power is cut again while that mount recovers.
"""
import argparse
import os
import random
import shutil
import sqlite3
import sys
import tempfile
from pathlib import Path

import disk
from workloads import WORKLOADS


class Trial:
    def __init__(self, work, workload, options):
        self.work, self.workload, self.options = work, workload, options
        self.rng = random.Random(options.seed)
        self.store, self.mnt, self.disk = work / "store", work / "mnt", work / "disk"
        self.vault = self.store / "vault"
        for folder in self.store, self.mnt, self.disk:
            folder.mkdir()
        (work / "passphrase").write_text("power cut\n")
        self.member = ["--passfile", work / "passphrase"]

    def mount(self, *options):
        return disk.served(["pcafs", "-f", *options, self.vault, self.mnt], self.mnt)

    def use_new_machine(self):
        shutil.rmtree(self.work / "state", ignore_errors=True)
        os.environ["XDG_STATE_HOME"] = str(self.work / "state")

    def make_vault(self, image):
        with open(image, "wb") as file:
            file.truncate(disk.SIZE)
        eager = ["-E", "lazy_itable_init=0,lazy_journal_init=0", "-b", "4096"]
        disk.sh(f"mkfs.{self.options.store}", "-q", *(eager if self.options.store == "ext4" else []), image)
        with disk.mounted(image, self.store):
            disk.sh("pcafs-keytool", "init", "--kdf-cost", "test", "--format", self.options.format,
                    *self.member, self.vault)
            if not self.options.write_key:
                return self.member
            disk.sh("pcafs-keytool", "write-key", *self.member, self.vault, "-o", self.work / "key")
            return ["--write-key", self.work / "key", "-o", "keep_keys"]

    def run_workload(self, image):
        self.use_new_machine()
        key, record, promises = self.make_vault(image), self.work / "record", []
        words = ["-o", self.options.words] if self.options.words else []
        with disk.recording(image, record, self.disk, self.store), self.mount(*key, *words):
            self.workload.run(self.mnt, lambda: promises.append(record.stat().st_size),
                              lambda: disk.sh("sync", "-f", self.store), self.options.seed)
        return disk.read_record(record), promises

    def stored_files(self):
        return {path: path.read_bytes() for path in self.vault.iterdir()}

    def check_without_writing(self, promised, by_export):
        before = self.stored_files()
        if by_export:
            shutil.rmtree(self.work / "out", ignore_errors=True)
            disk.sh("pcafs-keytool", "export", *self.member, self.vault, self.work / "out")
            self.workload.check(self.work / "out", promised)
        else:
            with self.mount(*self.member, "-o", "ro"):
                self.workload.check(self.mnt, promised)
        assert self.stored_files() == before, "a reader changed the vault"

    def cut_during_recovery(self, image):
        record, start = self.work / "again", self.work / "before-recovery"
        image.rename(start)
        with disk.recording(start, record, self.disk, self.store):
            first = record.stat().st_size
            with self.mount(*self.member):
                last = record.stat().st_size
        entries = disk.read_record(record)
        points = [i for i, (end, _, _) in enumerate(entries) if first < end <= last] or [0]
        disk.cut_power(start, entries[:self.rng.choice(points) + 1], image, self.options.sector, self.rng)

    def check(self, image, promised, number):
        self.use_new_machine()
        if number % 4 == 3:
            self.cut_during_recovery(image)
        with disk.mounted(image, self.store):
            if number % 4 < 2:
                self.check_without_writing(promised, by_export=number % 4 == 0)
            with self.mount(*self.member):
                self.workload.check(self.mnt, promised)
            assert not list(self.vault.glob("pcafs.log.*")), "a log is left"

    def faults(self):
        start, image = self.work / "start", self.work / "cut"
        entries, promises = self.run_workload(start)
        points = [i for i, (end, _, data) in enumerate(entries) if data and promises[0] < end <= promises[-1]]
        assert len(points) >= min(self.options.cuts, 20), "the workload did not reach the disk"
        for number, point in enumerate(self.rng.sample(points, min(self.options.cuts, len(points)))):
            disk.cut_power(start, entries[:point + 1], image, self.options.sector, self.rng)
            try:
                self.check(image, sum(end < entries[point][0] for end in promises), number)
                yield None
            except (AssertionError, OSError, RuntimeError, sqlite3.Error) as error:
                yield f"cut {number}: {error}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", default=",".join(WORKLOADS), help="of: %(default)s")
    parser.add_argument("--store", default="ext4", choices=["ext4", "xfs", "btrfs"])
    parser.add_argument("--sector", type=int, default=4096)
    parser.add_argument("--cuts", type=int, default=40)
    parser.add_argument("--seed", type=int, default=random.randrange(1 << 30))
    parser.add_argument("--format", default="2")
    parser.add_argument("--words", help="for -o of the mount whose power is cut")
    parser.add_argument("--write-key", action="store_true", help="that mount has a write key")
    options = parser.parse_args()
    failed = False
    for name in options.only.split(","):
        with tempfile.TemporaryDirectory() as work:
            outcomes = list(Trial(Path(work), WORKLOADS[name], options).faults())
        faults = [fault for fault in outcomes if fault]
        print(f"{'FAIL' if faults else 'ok  '}  {name} on {options.store}, sectors of {options.sector}, seed "
              f"{options.seed}: {len(outcomes) - len(faults)} of {len(outcomes)} whole", *faults[:5],
              sep="\n      ", flush=True)
        failed |= bool(faults)
    sys.exit(failed)


if __name__ == "__main__":
    main()
