#!/bin/bash
# Inside the machine: makes a second Pi of a network namespace, with the other radio and the Ethernet cable.
set -euo pipefail
card=/boot/firmware
there() { ip netns exec gateway "$@"; }

ip netns add gateway
modprobe virtio_net
ip link set eth0 netns gateway
iw phy phy1 set netns name gateway
there ip link set wlan1 down name wlan0
there ip link set lo up
there ip link add br0 up type bridge
there ip link set eth0 up master br0
there ip address add 169.254.7.8/16 dev br0
there rfkill unblock wifi
there /opt/meshproof/radio.sh on
there ip address flush dev wlan0 scope global # it stands for a card that has only batman-adv

printf 'camera.source = "none"\ngps.enabled = false\nradio.interface = "wlan0"\n' > /run/gateway.toml
systemd-run --unit=gateway --property=TemporaryFileSystem=/run/meshproof-agent ip netns exec gateway \
    meshproof-agent run --identity $card/gateway.json --settings /run/gateway.toml --state /run/gateway
