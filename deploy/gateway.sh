#!/bin/bash
# Makes this Pi the standby time server, from its next boot. Run it as root on one Pi that stays on.
#
# Any Pi with a cable joins the mesh to it, and the controller serves the time. This one also keeps the
# nodes in step with each other while the laptop is away. Their reports then say that the clock is not synced.
set -euo pipefail

root=${DESTDIR:-}

install -D -m 644 /dev/stdin "$root/etc/chrony/conf.d/meshproof-gateway.conf" << 'END'
local stratum 10
allow 169.254.0.0/16
allow 100.96.0.0/16
END
rm -f "$root/etc/chrony/sources.d/meshproof-standby.sources"

# Babel announces this address to the mesh.
install -D -m 644 /dev/stdin "$root/etc/systemd/system/meshproof-babel.service.d/standby.conf" << 'END'
[Service]
ExecStartPre=/bin/ip address replace 100.96.255.253/32 dev lo
END

# No machine picks an address in 169.254.0.0/24 for itself, so this one is free on any network.
for profile in "$root"/etc/NetworkManager/system-connections/meshproof-{bridge,ethernet,wifi}.nmconnection; do
    if [[ -f $profile ]] && ! grep -q '^address1=' "$profile"; then
        sed -i 's|^\[ipv4\]$|&\naddress1=169.254.0.1/16|' "$profile"
    fi
done
