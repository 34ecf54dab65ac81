"""One Syncthing instance that knows one other, and talks to nothing but loopback."""

import json
import os
import subprocess
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any

FOLDERS = ("plain", "vault")
API_KEY = "only-for-this-test"
# Only a hang reaches this.
PATIENCE_SECONDS = 600

CONFIG = """<configuration version="36">
{folders}
<device id="{own}"><address>tcp://127.0.0.1:{port}</address></device>
<device id="{other}"><address>tcp://127.0.0.1:{other_port}</address></device>
<gui enabled="true"><address>127.0.0.1:{api_port}</address><apikey>{key}</apikey></gui>
<options>
  <listenAddress>tcp://127.0.0.1:{port}</listenAddress>
  <globalAnnounceEnabled>false</globalAnnounceEnabled>
  <localAnnounceEnabled>false</localAnnounceEnabled>
  <relaysEnabled>false</relaysEnabled>
  <natEnabled>false</natEnabled>
  <stunKeepaliveStartS>0</stunKeepaliveStartS>
  <autoUpgradeIntervalH>0</autoUpgradeIntervalH>
  <crashReportingEnabled>false</crashReportingEnabled>
  <urAccepted>-1</urAccepted>
  <startBrowser>false</startBrowser>
  <setLowPriority>false</setLowPriority>
  <reconnectionIntervalS>5</reconnectionIntervalS>
  <minHomeDiskFree unit="%">0</minHomeDiskFree>
</options>
</configuration>
"""

# It scans only when it is told to, and keeps every conflict copy.
FOLDER = """<folder id="{name}" path="{path}" rescanIntervalS="0" fsWatcherEnabled="false">
  <device id="{own}"/><device id="{other}"/>
  <maxConflicts>-1</maxConflicts><pullerPauseS>1</pullerPauseS>
  <minDiskFree unit="%">0</minDiskFree><disableFsync>true</disableFsync>
</folder>"""


def wait_until(what: str, condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.1)


class Client:
    def __init__(self, top: Path, port: int) -> None:
        self.top, self.port, self.api_port = top, port, port + 1
        self.home = top / "syncthing"
        self.process: subprocess.Popen[bytes] | None = None
        self.http = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        made = subprocess.check_output(
            ["syncthing", "generate", f"--home={self.home}", "--no-default-folder"]
            + ["--skip-port-probing"],
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.id = made.partition("Device ID: ")[2].split()[0]

    def start(self, other: "Client") -> None:
        ids = {"own": self.id, "other": other.id}
        folders = [FOLDER.format(name=name, path=self.top / name, **ids) for name in FOLDERS]
        ports = {"port": self.port, "other_port": other.port, "api_port": self.api_port}
        config = CONFIG.format(folders="\n".join(folders), key=API_KEY, **ids, **ports)
        (self.home / "config.xml").write_text(config)
        with open(self.top / "syncthing.log", "wb") as log:
            self.process = subprocess.Popen(
                ["syncthing", "serve", f"--home={self.home}", "--no-browser", "--no-restart"]
                + ["--no-upgrade"],
                stdout=log,
                stderr=log,
                env={"PATH": os.environ["PATH"], "HOME": str(self.home)},
            )

    def stop(self) -> None:
        if self.process:
            self.process.terminate()
            self.process.wait()

    def call(self, method: str, path: str) -> Any:
        url = f"http://127.0.0.1:{self.api_port}/rest/{path}"
        request = urllib.request.Request(url, method=method, headers={"X-API-Key": API_KEY})
        with self.http.open(request, timeout=PATIENCE_SECONDS) as reply:
            return json.loads(reply.read() or "null")

    def is_connected(self, other: "Client") -> bool:
        if not self.process or self.process.poll() is not None:
            raise RuntimeError(f"Syncthing has exited: {(self.top / 'syncthing.log').read_text()}")
        try:
            connections = self.call("GET", "system/connections")["connections"]
        except OSError:
            return False
        return bool(connections.get(other.id, {}).get("connected"))

    def scan(self) -> None:
        for name in FOLDERS:
            self.call("POST", f"db/scan?folder={name}")

    def is_idle(self) -> bool:
        states = [self.call("GET", f"db/status?folder={name}") for name in FOLDERS]
        return all(state["state"] == "idle" and not state["needTotalItems"] for state in states)
