"""A QEMU machine with a card of two partitions, and a root shell on its second serial port."""

import socket
import subprocess
import sys
import time
from pathlib import Path

from meshproof.provisioning.wheel import REQUIREMENTS
from tests.agent.hosts import Host

PYTHONS = {"bookworm": "3.11", "trixie": "3.13"}
CMDLINE = b"console=ttyS0 root=/dev/vda rw net.ifnames=0 mitigations=off panic=-1 apparmor=0 quiet\n"
PATIENCE_S = 300


def run(*command: object) -> str:
    return subprocess.check_output([str(word) for word in command], text=True)


def build_system(suite: str, folder: Path) -> None:
    run("bash", Path(__file__).with_name("build.sh"), suite, folder)
    wheels = folder / "root/opt/wheels"
    if not wheels.exists():
        pip = [sys.executable, "-m", "pip", "--quiet"]
        run(*pip, "wheel", "--no-deps", f"--wheel-dir={wheels}", "gpsd-py3")  # it may come as source alone
        for_the_pi = ["--only-binary=:all:", f"--python-version={PYTHONS[suite]}", f"--find-links={wheels}"]
        run(*pip, "download", f"--dest={wheels}", *for_the_pi, *REQUIREMENTS)


class Machine:
    """Its Ethernet cable ends at `tap0` on `host`, and leads nowhere else."""

    def __init__(self, system: Path, boot_files: Path, host: Host) -> None:
        self._system, self._host = system, host
        self._root, self._boot = boot_files.with_name("root.img"), boot_files.with_name("boot.img")
        run("mke2fs", "-q", "-t", "ext4", "-d", system / "root", self._root, "3G")
        run("mkfs.vfat", "-C", self._boot, 65536)
        run("mcopy", "-s", "-i", self._boot, *boot_files.iterdir(), "::")

    def switch_on(self) -> None:
        """As a Pi does, it reads `cmdline.txt` and has no idea of the date."""
        port = self._boot.with_name("shell")
        port.unlink(missing_ok=True)
        self._process = self._host.start(
            *("qemu-system-x86_64", "-accel", "tcg", "-cpu", "Nehalem", "-m", 1024),
            *("-nodefaults", "-display", "none", "-no-reboot", "-rtc", "base=2000-01-01"),
            *("-kernel", self._system / "vmlinuz", "-initrd", self._system / "initrd"),
            *("-append", self.read_card("cmdline.txt").strip()),
            *("-drive", f"file={self._root},format=raw,if=virtio,cache=unsafe"),
            *("-drive", f"file={self._boot},format=raw,if=virtio,cache=unsafe"),
            *("-nic", "tap,ifname=tap0,script=no,downscript=no,model=virtio-net-pci"),
            *("-serial", f"file:{port.with_name('console.log')}", "-serial", f"unix:{port},server=on"),
            stderr=subprocess.DEVNULL,
        )
        with socket.socket(socket.AF_UNIX) as channel:
            while channel.connect_ex(str(port)):
                assert self._process.poll() is None, "QEMU did not start"
                time.sleep(0.1)
            channel.settimeout(PATIENCE_S)
            self._shell = channel.makefile("rw", errors="replace")
        self._answer()

    def cut_power(self) -> None:
        self._process.kill()
        self.wait_until_off()

    def wait_until_off(self) -> None:
        self._process.wait(PATIENCE_S)
        self._shell.close()

    def read_card(self, name: str) -> str:
        return run("mtype", "-i", self._boot, f"::{name}")

    def sh(self, line: str) -> tuple[int, str]:
        print(line, file=self._shell, flush=True)
        return self._answer()

    def _answer(self) -> tuple[int, str]:
        lines = []
        for line in self._shell:
            if line.startswith("@@ "):
                return int(line[3:]), "".join(lines).strip()
            lines.append(line)
        raise ConnectionError("the machine went off")
