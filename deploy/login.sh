#!/bin/bash
# Lets the key of `provision --ssh-key` log in as the user installer, and no other.
set -euo pipefail

root=${DESTDIR:-}
keys=$root/boot/firmware/meshproof/authorized_keys

if [[ -f $keys ]]; then
    id installer &> /dev/null || useradd --create-home --shell /bin/bash installer
    install -D -m 644 "$keys" "$root/home/installer/.ssh/authorized_keys"
    install -D -m 440 /dev/stdin "$root/etc/sudoers.d/meshproof" <<< 'installer ALL=(ALL) NOPASSWD: ALL'
    systemctl enable ssh.service
elif [[ -f $root/etc/sudoers.d/meshproof ]]; then # as when an update is undone
    rm -f "$root/home/installer/.ssh/authorized_keys" "$root/etc/sudoers.d/meshproof"
fi
