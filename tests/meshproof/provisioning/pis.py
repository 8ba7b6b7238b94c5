"""A folder that stands for a Pi. What would change a system is only recorded."""

import subprocess

from meshproof.provisioning.folders import write_folder
from tests.meshproof.provisioning.cards import flashed, provision
from tests.support import program

REAL = "bash cat chmod cp date dirname find grep gzip head install ln mkdir mktemp mv openssl rm sed tar"
RECORDED = "apt-get batctl dpkg ip iw nmcli raspi-config rfkill sleep sync systemctl systemd-sysusers useradd"
ANSWERS = {
    "id": "exit 1",
    "python3": 'case $1 in -c) echo 1.24.2;; *) install -D "${0%/*}/sync" "$5/bin/pip";; esac',
    "rpi-eeprom-config": 'case $1 in --apply) cat "$2" > "$DESTDIR/eeprom";; *) echo WAKE_ON_GPIO=1;; esac',
    "iw": 'case $* in *join*) echo 1 > "$DESTDIR/sys/class/net/wlan0/carrier";; esac',
}
PI = {
    "etc/hosts": b"127.0.1.1\traspberrypi\n",
    "etc/network/if-up.d/chrony": b"chronyc onoffline\n",
    "proc/device-tree/model": b"Raspberry Pi 5 Model B\0",
    "proc/sys/kernel/random/boot_id": b"1",
    "sys/class/net/wlan0/carrier": b"0\n",
    "sys/class/rtc/rtc0/wakealarm": b"",
    "run/meshproof-agent/.keep": b"",
}


class Pi:
    def __init__(self, site, *options, system="trixie", name="pi", has_card=True):
        self.root = site.folder / name
        write_folder(self.root, PI)
        self.boot = flashed(self.root / "boot/firmware", system)
        if has_card:
            provision(site, "--count=1", "--card", self.boot, *options)

        (self.root / "tools").mkdir()
        for name in REAL.split():
            (self.root / "tools" / name).symlink_to(program(name))
        for name in [*RECORDED.split(), *ANSWERS]:
            self.stub(name, ANSWERS.get(name, ""))

    def stub(self, name, answer):
        path = self.root / "tools" / name
        path.write_text(f'#!/bin/sh\necho "${{0##*/}} $*" >> "$DESTDIR/calls"\n{answer}\n')
        path.chmod(0o755)

    @property
    def environment(self):
        """Nothing is on its PATH but the tools above."""
        return {"PATH": str(self.root / "tools"), "DESTDIR": str(self.root), "TMPDIR": str(self.root)}

    def run(self, script, *arguments, status=0, traced=False):
        """Returns the calls that it made."""
        (self.root / "calls").write_text("")
        command = [program("bash"), "-x" if traced else "+x", self.root / script, *arguments]
        self.done = subprocess.run(command, env=self.environment, capture_output=True, text=True)
        assert self.done.returncode == status, self.done.stderr
        return self.read("calls").splitlines()

    def install(self, status=0):
        self.run("boot/firmware/meshproof/first-boot.sh")
        return self.run("boot/firmware/meshproof/install.sh", status=status)

    def read(self, name):
        return (self.root / name).read_text()

    def mode(self, name):
        return (self.root / name).stat().st_mode & 0o777
