#!/bin/bash
# Installs the card that this script lies in, on a Pi that already runs Raspberry Pi OS:
#     sudo bash pi-0001/meshproof/setup.sh
# It needs the internet, keeps the Pi's name, users and files, and ends by restarting it.
set -euo pipefail

root=${DESTDIR:-}
card=$root/boot/firmware/meshproof
here=$(cd "$(dirname "$0")" && pwd)

refuse() {
    echo "Error: $1 Nothing was changed." >&2
    exit 2
}
[[ -f $root/boot/firmware/config.txt ]] || refuse "This is not Raspberry Pi OS, Bookworm or later; flash it."
[[ -w $root/etc ]] || refuse "This needs root; run it with sudo."
[[ $here != "$card" && -f $here/identity.json ]] || refuse "Copy a card's folder from the laptop, and run the setup.sh in that."

if [[ -d $card ]]; then # an earlier installation, whose outbox is kept
    trap 'systemctl start meshproof-agent.service' ERR # as when there is no internet
    systemctl stop meshproof-agent.service || true
    systemctl stop meshproof-update.{path,service} 2> /dev/null || true
    rm -rf "$root/var/lib/meshproof-update/before" "$root/opt/meshproof/downloaded"
    [[ ! -f $card/agent.toml ]] || cp "$card/agent.toml" "$here/agent.toml.original"
    rm -rf "$card"
fi
cp -r "$here" "$card"

bash "$card/first-boot.sh" --keep-name
rm -f "$here/identity.json" "$here/wifi.nmconnection"
bash "$card/install.sh"
