#!/bin/bash
# Installs the card that this script lies in, on a Pi that already runs Raspberry Pi OS:
#     sudo bash pi-0001/meshproof/setup.sh
# It needs the internet, keeps the Pi's name, users and files, and ends by restarting it.
set -euo pipefail

root=${DESTDIR:-}
card=$root/boot/firmware/meshproof
venv=$root/opt/meshproof/venv
here=$(cd "$(dirname "$0")" && pwd)

refuse() {
    echo "Error: $1 Nothing was changed." >&2
    exit 2
}
[[ -f $root/boot/firmware/config.txt ]] || refuse "This is not Raspberry Pi OS, Bookworm or later; flash it."
[[ -w $root/etc ]] || refuse "This needs root; run it with sudo."
[[ $here != "$card" && -f $here/identity.json ]] || refuse "Copy a card's folder from the laptop, and run the setup.sh in that."

put_earlier_agent_back() {
    rm -rf "$venv" "$root/opt/meshproof/downloaded"
    if [[ -d $venv.earlier ]]; then
        mv "$venv.earlier" "$venv"
        systemctl start meshproof-agent.service
        systemctl start meshproof-update.{path,service} 2> /dev/null || true
    fi
}

# The download is what may well fail, so it comes first. An earlier agent could not run with the new card's settings.
if [[ -d $card ]]; then
    systemctl stop meshproof-agent.service || true
    systemctl stop meshproof-update.{path,service} 2> /dev/null || true # the first release has none
    [[ -d $venv.earlier || ! -d $venv ]] || mv "$venv" "$venv.earlier"
fi
trap put_earlier_agent_back EXIT
bash "$here/install.sh" --download "$here"
trap - EXIT
rm -rf "$venv.earlier"

if [[ -d $card ]]; then # its outbox is kept
    rm -rf "$root/var/lib/meshproof-update/before"
    [[ ! -f $card/agent.toml ]] || cp "$card/agent.toml" "$here/agent.toml.original"
    rm -rf "$card"
fi
cp -r "$here" "$card"

bash "$card/first-boot.sh" --keep-name
rm -f "$here/identity.json" "$here/wifi.nmconnection"
bash "$card/install.sh"
