"""The machines of a run: each has a key, a state folder, a store and a mount."""

import contextlib
import os
import shutil
import subprocess
import time
from pathlib import Path

VAULT_FILE = "pcafs.vault"
BLOCK = 4096
WAIT_SECONDS = 120


def put(target: Path, data: bytes, in_place: bool = False) -> None:
    """As a sync client would, or into the same inode."""
    draft = target if in_place else target.with_name(".draft")
    draft.write_bytes(data)
    draft.replace(target)


class Machine:
    def __init__(self, name: str, key: list[str]) -> None:
        self.name, self.key = name, key
        self.home = Path(name).absolute()
        self.store, self.mount_point = self.home / "store", self.home / "mount"
        self.mount_point.mkdir(parents=True)
        self.environment = {**os.environ, "XDG_STATE_HOME": str(self.home / "state")}
        self.daemon: subprocess.Popen[bytes] | None = None

    def run(self, *arguments: str, may_fail: bool = False) -> str | None:
        """Gives the output of pcafs-keytool, or None if it refused."""
        done = subprocess.run(
            ["pcafs-keytool", *arguments],
            env=self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
        if done.returncode < 0 or done.returncode == 2 or (done.returncode and not may_fail):
            raise RuntimeError(f"{arguments} gave {done.returncode}: {done.stderr}")
        return None if done.returncode else done.stdout

    def keytool(self, command: str, *arguments: str, may_fail: bool = False) -> str | None:
        return self.run(command, *self.key, str(self.store), *arguments, may_fail=may_fail)

    def mount(self, words: str) -> None:
        with open(self.home / "log", "ab") as log:
            self.daemon = subprocess.Popen(
                ["pcafs", "-f", "-o", words, *self.key, self.store, self.mount_point],
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        deadline = time.monotonic() + WAIT_SECONDS
        while not os.path.ismount(self.mount_point):
            if self.daemon.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{self.name} did not mount: {(self.home / 'log').read_text()}")
            time.sleep(0.01)

    def unmount(self) -> None:
        daemon, self.daemon = self.daemon, None
        if not daemon:
            return
        subprocess.run(["fusermount3", "-uzq", self.mount_point], check=False)
        # Another mount namespace may hold a copy of the mount, and then only a signal ends it.
        with contextlib.suppress(subprocess.TimeoutExpired):
            daemon.wait(10)
        daemon.terminate()
        try:
            status = daemon.wait(WAIT_SECONDS)
        finally:
            daemon.kill()
        if status != 0:
            raise RuntimeError(f"{self.name} ended with {status}: {(self.home / 'log').read_text()}")


class Outsider(Machine):
    """A key that is shut out. It has kept the vault file that it last could use, and mounts that
    in a store of its own, to which it brings whatever it wants to read."""

    def __init__(self, name: str, key: list[str], vault_file: bytes, first_secret: int) -> None:
        super().__init__(name, key)
        self.is_write_key = key[0] == "--write-key"
        # It must not read this secret, or any later one.
        self.first_secret = first_secret
        self.store.mkdir()
        put(self.store / VAULT_FILE, vault_file)
        self.mount("shared,keep_keys" if self.is_write_key else "shared")

    def forge_file(self, name: str, stored_name: str, text: bytes) -> bytes:
        (self.store / stored_name).unlink(missing_ok=True)
        (self.mount_point / name).write_bytes(text)
        return (self.store / stored_name).read_bytes()

    def read(self, name: str, stored: Path) -> bytes:
        """Every block that it can open."""
        shutil.copyfile(stored, self.store / ".draft")
        (self.store / ".draft").replace(self.store / stored.name)
        blocks = []
        with contextlib.suppress(OSError), open(self.mount_point / name, "rb", 0) as file:
            for offset in range(0, stored.stat().st_size, BLOCK):
                with contextlib.suppress(OSError):
                    blocks.append(os.pread(file.fileno(), BLOCK, offset))
        return b"".join(blocks)
