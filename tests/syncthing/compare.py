"""Two machines change a plain folder and a mounted vault alike, and Syncthing syncs both.

After each round, every version in the plain folder must be readable through both mounts. The mounts
stay up while Syncthing works, so it carries their crash logs too, unless it is told to ignore them.
"""

import argparse
import contextlib
import os
import random
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path

from changes import Changer, is_marked, versions, walk
from client import FOLDERS, Client, wait_until

STATUS_DAMAGE = 26
# A mount shows what changed under it within a second.
CACHE_SECONDS = 1.1


class Machine:
    def __init__(self, top: Path, port: int) -> None:
        self.top = top
        self.plain, self.vault, self.mount_point = top / "plain", top / "vault", top / "mount"
        for folder in self.plain, self.vault, self.mount_point:
            folder.mkdir(parents=True)
        (top / "passphrase").write_text("a passphrase for this test\n")
        self.unlock = ["--passfile", str(top / "passphrase")]
        self.environment = os.environ | {"XDG_STATE_HOME": str(top / "state")}
        self.client = Client(top, port)
        self.daemon: subprocess.Popen[bytes] | None = None

    def keytool(self, *words: str, statuses: tuple[int, ...] = (0,)) -> None:
        command = ["pcafs-keytool", *words, *self.unlock, str(self.vault)]
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True)
        if done.returncode not in statuses:
            raise AssertionError(f"{words} gave {done.returncode}: {done.stdout}{done.stderr}")

    def mount(self) -> None:
        command = ["pcafs", "-f", *self.unlock, str(self.vault), str(self.mount_point)]
        with open(self.top / "pcafs.log", "ab") as log:
            daemon = subprocess.Popen(command, env=self.environment, stderr=log)
        wait_until("a mount", lambda: self.mount_point.is_mount() or daemon.poll() is not None)
        if daemon.poll() is not None:
            raise AssertionError(f"no mount: {(self.top / 'pcafs.log').read_text()}")
        self.daemon = daemon

    def unmount(self) -> None:
        if daemon := self.daemon:
            self.daemon = None
            # After a plain unmount, a copy in some other mount namespace would keep it running.
            daemon.terminate()
            if daemon.wait() != 0:
                raise AssertionError(f"pcafs exited with {daemon.returncode}")

    def stored(self, ignores_logs: bool) -> dict[Path, bytes]:
        return {
            (folder / name).relative_to(self.top): (folder / name).read_bytes() if name else b""
            for top in FOLDERS
            for folder, names in walk(self.top / top)
            for name in ["", *names]
            if not (ignores_logs and name.startswith("pcafs.log."))
        }

    def check(self) -> set[str]:
        """Returns the marked names that the mount shows."""
        kept, readable = versions(self.plain), versions(self.mount_point)
        if lost := [str(kept[key][0]) for key in kept if key not in readable]:
            raise AssertionError(f"not readable through the mount: {lost}")
        return {path.name for paths in readable.values() for path in paths if is_marked(path)}


class Run:
    def __init__(self, top: Path, seed: int, options: argparse.Namespace) -> None:
        self.chance, self.options = random.Random(seed), options
        self.machines = self.a, self.b = Machine(top / "a", 22000), Machine(top / "b", 22002)
        self.marked: set[str] = set()

    def is_in_step(self) -> bool:
        for machine in self.machines:
            machine.client.scan()
        try:
            one, other = (machine.stored(self.options.ignore_logs) for machine in self.machines)
        except FileNotFoundError:
            return False
        return one == other and all(machine.client.is_idle() for machine in self.machines)

    def sync(self) -> None:
        """Each side has seen all its own changes before it hears of the other's."""
        a, b = self.a.client, self.b.client
        a.scan()
        b.scan()
        a.call("POST", f"system/resume?device={b.id}")
        wait_until("the two sides to agree", self.is_in_step)
        self.disconnect()

    def disconnect(self) -> None:
        a, b = self.a.client, self.b.client
        a.call("POST", f"system/pause?device={b.id}")
        wait_until("a disconnection", lambda: not a.is_connected(b) and not b.is_connected(a))

    def start(self) -> None:
        self.a.keytool("init", "--kdf-cost", "test")
        shutil.copy2(self.a.vault / "pcafs.vault", self.b.vault)
        for machine in self.machines:
            if self.options.ignore_logs:
                (machine.vault / ".stignore").write_text("/pcafs.log.*\n")
        a, b = self.a.client, self.b.client
        a.start(b)
        b.start(a)
        wait_until("a connection", lambda: a.is_connected(b) and b.is_connected(a))
        wait_until("the two sides to agree", self.is_in_step)
        self.disconnect()
        for machine in self.machines:
            machine.mount()

    def check(self) -> None:
        time.sleep(CACHE_SECONDS)
        for machine in self.machines:
            self.marked |= machine.check()

    def change_keys(self) -> None:
        """The other side goes on under the old keys, and its files then need them back."""
        self.a.unmount()
        self.a.keytool("rotate")
        self.a.keytool("rekey")
        self.sync()
        self.a.keytool("merge", "--retired")
        self.a.mount()

    def play_round(self, changes_keys: bool) -> None:
        for machine in self.machines:
            changer = Changer(self.chance, machine.plain, machine.mount_point, machine is self.a)
            for _ in range(self.options.steps):
                changer.step()
        if changes_keys:
            self.change_keys()
        self.sync()
        self.check()

    def repair(self) -> None:
        """One side's repair must leave both sound, with nothing lost."""
        for machine in self.machines:
            machine.unmount()
        self.sync()
        self.a.keytool("fsck", "--repair", statuses=(0, STATUS_DAMAGE))
        self.sync()
        for machine in self.machines:
            machine.keytool("fsck")
            machine.mount()
            machine.check()

    def play(self) -> str:
        with contextlib.ExitStack() as stack:
            for machine in self.machines:
                stack.callback(machine.client.stop)
                stack.callback(machine.unmount)
            self.start()
            for number in range(self.options.rounds):
                self.play_round(number == self.options.rounds // 2)
            self.repair()
        count = len(versions(self.a.plain))
        if count == 0:
            raise AssertionError("no version was left to compare")
        return f"{count} versions kept, {len(self.marked)} marked names on the way"


def main() -> int:
    parser = argparse.ArgumentParser(prog="tests/syncthing/run", description=__doc__)
    parser.add_argument("--seed", type=int, default=os.environ.get("PCAFS_TEST_SEED", "1"))
    parser.add_argument("--runs", type=int, default=1, help="each takes the next seed")
    parser.add_argument("--rounds", type=int, default=4, help="syncs in a run")
    parser.add_argument("--steps", type=int, default=25, help="changes by each side in a round")
    parser.add_argument("--ignore-logs", action="store_true", help="do not sync the crash logs")
    options = parser.parse_args()
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("this needs a network namespace with only loopback: start it with the script run")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    failed = 0
    for seed in range(options.seed, options.seed + options.runs):
        top = Path(tempfile.mkdtemp(prefix="pcafs-syncthing."))
        try:
            print(f"ok: seed {seed}: {Run(top, seed, options).play()}", flush=True)
            shutil.rmtree(top)
        except (AssertionError, OSError, RuntimeError, subprocess.SubprocessError):
            print(f"FAIL: seed {seed}, left in {top}\n{traceback.format_exc()}", flush=True)
            failed += 1
    print(f"{options.runs - failed} passed, {failed} failed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
