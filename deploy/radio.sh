#!/bin/bash
# radio.sh on|off: joins or leaves the site's mesh. The agent calls it by its schedule, with CAP_NET_ADMIN.
set -euo pipefail

root=${DESTDIR:-}
# shellcheck source=/dev/null
source "$root/etc/meshproof/card.env"

has_joined() {
    grep -qsx 1 "$root/sys/class/net/$INTERFACE/carrier"
}

join() {
    local rate=()
    ((BROADCAST_MBPS == 1)) || rate=(mcast-rate "$BROADCAST_MBPS")

    ip link set "$INTERFACE" down mode default # wpa_supplicant leaves it dormant, and so without IPv6
    if [[ $NETWORK == mesh ]]; then
        iw dev "$INTERFACE" set type mp
        # Room for batman-adv's header; it fragments otherwise.
        [[ $BATMAN == no ]] || ip link set "$INTERFACE" mtu 1532 || true
        ip link set "$INTERFACE" up
        # The kernel does the routing. If 802.11s did too, it would forward the probes.
        iw dev "$INTERFACE" mesh join "$MESH_NAME" freq "$FREQUENCY_MHZ" "${rate[@]}" mesh_fwding=0
    else
        iw dev "$INTERFACE" set type ibss
        ip link set "$INTERFACE" up
        # A fixed cell, or Pis that start apart may each found their own. Some onboard radios ignore it.
        iw dev "$INTERFACE" ibss join "$MESH_NAME" "$FREQUENCY_MHZ" fixed-freq "$CELL" "${rate[@]}"
    fi
    iw dev "$INTERFACE" set power_save off || true # not every mode has it

    for _ in {1..75}; do
        has_joined && return
        sleep 0.2
    done
    echo "$INTERFACE did not join $MESH_NAME" >&2
    return 1
}

join_batman() {
    [[ -e $root/sys/class/net/bat0 ]] || ip link add bat0 type batadv
    ip link set "$INTERFACE" master bat0
    ip link set bat0 up master br0

    batctl meshif bat0 hop_penalty 15 || true # the usual 30 leaves no route beyond 16 hops
    # Loop avoidance holds broadcasts back for half a minute, and only a Pi with a cable can make a loop.
    local has_cable=0
    ! grep -qsx 1 "$root/sys/class/net/eth0/carrier" || has_cable=1
    batctl meshif bat0 bridge_loop_avoidance "$has_cable" || true
}

case ${1:-} in
    on)
        [[ $ROUTED == no ]] || ip address replace "$ADDRESS/32" dev "$INTERFACE"
        has_joined || join
        [[ $BATMAN == no ]] || join_batman
        ;;
    off)
        ip link set "$INTERFACE" down
        ;;
    *)
        echo "usage: radio.sh on|off" >&2
        exit 2
        ;;
esac
