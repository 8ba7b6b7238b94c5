#!/bin/bash
# Runs once as root, from cloud-init or firstrun.sh, before there is a network. It names the Pi, takes the
# secrets off the partition that any laptop can read, and leaves the rest to meshproof-install.service.
set -euo pipefail

root=${DESTDIR:-}
card=$root/boot/firmware/meshproof
# shellcheck source=/dev/null
source "$card/card.env"

if [[ ${1:-} != --keep-name ]]; then
    echo "$DEVICE" > "$root/etc/hostname"
    sed -i '/^127\.0\.1\.1/d' "$root/etc/hosts"
    printf '127.0.1.1\t%s\n' "$DEVICE" >> "$root/etc/hosts"
fi

# Each secret is on the system partition for good before it leaves the other.
take() {
    if [[ -f $card/$1 ]]; then
        install -D -m 600 "$card/$1" "$root/$2"
        sync
        rm "$card/$1"
    fi
}
take identity.json etc/meshproof/identity.json
take wifi.nmconnection etc/NetworkManager/system-connections/meshproof-wifi.nmconnection

bash "$card/login.sh"

# It would wait for a keyboard, to ask for a user's name.
systemctl disable userconfig.service || true

install -D -m 644 "$card/meshproof-install.service" "$root/etc/systemd/system/meshproof-install.service"
sync # a power cut could leave the unit empty, which masks it, and this script is not run again
systemctl enable meshproof-install.service
