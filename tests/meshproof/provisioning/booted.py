"""A card's real agent, updater and scripts, run on a folder by a stand-in for systemd."""

import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import threading
import venv
from contextlib import suppress

from tests.meshproof.provisioning.pis import Pi

SYSTEMCTL = 'case $1 in restart|reboot) : > "$DESTDIR/$1";; esac'


class InstalledPi(Pi):
    """As its installation leaves it. Its Python borrows our libraries, but has an agent of its own."""

    def __init__(self, site, *options, name="pi"):
        super().__init__(site, *options, name=name)
        self.install()
        venv.create(self.python.parents[1], symlinks=True)
        (self.packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
        self.run("boot/firmware/meshproof/install.sh", "--agent")
        self.stub("systemctl", SYSTEMCTL)
        (self.root / "var/lib/meshproof-agent").mkdir(parents=True)

    @property
    def card(self):
        return self.root / "boot/firmware/meshproof"

    @property
    def python(self):
        return self.root / "opt/meshproof/venv/bin/python"

    @property
    def packages(self):
        return next(self.python.parents[1].glob("lib/python3*/site-packages"))

    @property
    def journal(self):
        path = self.root / "var/lib/meshproof-update/journal.json"
        return json.loads(path.read_bytes()) if path.exists() else {"stage": ""}

    def start_updater(self):
        return self.start(sys.executable, "-I", "-S", self.root / "opt/meshproof/updater.py")

    def start(self, *command):
        with (self.root / "log").open("a") as log:
            return subprocess.Popen(
                command, env=self.environment, cwd=self.root, stdout=log, stderr=log, start_new_session=True
            )

    def was_asked_to(self, verb):
        with suppress(FileNotFoundError):
            (self.root / verb).unlink()
            return True
        return False

    def forget_boot(self):
        boot_id = self.root / "proc/sys/kernel/random/boot_id"
        boot_id.write_text(str(int(boot_id.read_text()) + 1))
        shutil.rmtree(self.root / "run/meshproof-agent")
        (self.root / "run/meshproof-agent").mkdir()


class BootedPi(InstalledPi):
    """It starts the agent whenever that has ended, and the updater at a boot, a request or a failure."""

    def __enter__(self):
        self.agent = self.updater = None
        self.boots = 0
        self.lock, self._stopping = threading.RLock(), threading.Event()
        self._thread = threading.Thread(target=self._supervise)
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._stopping.set()
        self._thread.join()
        self.cut_power()

    def cut_power(self):
        with self.lock:
            for process in (self.agent, self.updater):
                kill(process)
            self.agent = self.updater = None
            self.boots += 1
            self.forget_boot()

    def _supervise(self):
        while not self._stopping.wait(0.05):
            with self.lock:
                if self.was_asked_to("reboot"):
                    self.cut_power()
                if self.was_asked_to("restart"):
                    kill(self.agent)
                if self.agent is None or self.agent.poll() is not None:
                    self.agent = self._start_agent()

                status = self.updater.poll() if self.updater else 1
                if status or (status == 0 and (self.root / "run/meshproof-agent/update").exists()):
                    self.updater = self.start_updater()

    def _start_agent(self):
        files = ["--identity", "etc/meshproof/identity.json", "--state", "var/lib/meshproof-agent"]
        return self.start(self.python, "-m", "agent", "run", *files)


def kill(process):
    if process and process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
