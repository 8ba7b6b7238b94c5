#!/bin/bash
# Installs the agent and sets the Pi up for the field. It needs the internet once, and may be run again.
# meshproof-install.service runs it until it succeeds, and keeps its output on the card in install.log.
# setup.sh first runs it with --download CARD, for a card that is not yet in its place.
# updater.py runs it with --agent or --system, which need no internet, and must also undo what a later card did.
set -euo pipefail

root=${DESTDIR:-}
boot=$root/boot/firmware
card=${2:-$boot/meshproof}
venv=$root/opt/meshproof/venv
downloaded=$root/opt/meshproof/downloaded
updater='/(updater\.py|meshproof-update\.(path|service))$' # no update replaces what would undo it
# shellcheck source=/dev/null
source "$card/card.env"

set_country() {
    # Only once: it rewrites cmdline.txt, and a Pi that waits for the internet is likely to lose its power.
    if [[ -n $COUNTRY ]] && ! grep -qs "ieee80211_regdom=$COUNTRY" "$boot/cmdline.txt"; then
        raspi-config nonint do_wifi_country "$COUNTRY" || true
    fi
}

unblock_wifi() {
    set_country
    rfkill unblock wifi || true
    nmcli radio wifi on
    nmcli connection reload
}

# install_packages ADVICE: for when there is no internet.
install_packages() {
    export DEBIAN_FRONTEND=noninteractive
    dpkg --configure -a || true # after a power cut; what still lacks a dependency is left to --fix-broken
    if ! apt-get update --error-on=any; then
        echo "No internet. $1"
        echo 'If the lines above say "not valid yet", the date is wrong: the network must let NTP through.'
        exit 1
    fi
    apt-get install --yes --no-install-recommends --fix-broken
    apt-get install --yes --no-install-recommends python3-picamera2 python3-venv \
        babeld batctl chrony gpsd iptables iw nftables openssl rfkill

    # picamera2 comes from apt, and breaks under any numpy but the one that it was built for.
    python3 -m venv --clear --system-site-packages "$venv"
    local numpy
    numpy=$(python3 -c 'import numpy; print(numpy.__version__)')
    "$venv/bin/pip" install --no-cache-dir --prefer-binary "numpy==$numpy" "$card"/meshproof_agent-*.whl
    mkdir -p "$root/usr/local/bin"
    ln -sf /opt/meshproof/venv/bin/meshproof-agent "$root/usr/local/bin/meshproof-agent"

    # What follows takes the Wi-Fi away, so a try that is cut short there must not need the internet again.
    sync
    : > "$downloaded"
    sync
}

# Not by pip, which cannot carry on from wherever the power went.
replace_agent() {
    local packages=("$venv"/lib/python3*/site-packages)
    rm -rf "${packages[0]}/agent" "${packages[0]}"/meshproof_agent-*.dist-info
    "$venv/bin/python" -m zipfile --extract "$card"/meshproof_agent-*.whl "${packages[0]}"
    "$venv/bin/python" -m compileall -q "${packages[0]}/agent" || true # the agent's sandbox could not
}

# Each file is listed before it is installed, so that one which the card no longer has can be taken away.
remove_old_files() {
    local file list=$root/etc/meshproof/installed-files
    [[ -f $list ]] || install -D -m 644 /dev/null "$list"
    while IFS= read -r file; do
        [[ -e $card/system/$file || $file =~ $updater ]] || rm -f "$root/$file"
    done < "$list"
    find "$card/system" -type f ! -name '._*' -printf '%P\n' > "$list"
    sync
}

# install_files [PATTERN]: all but those that match. The card's file system keeps no modes, so they are given here.
install_files() {
    local file mode
    remove_old_files
    while IFS= read -r -d '' file; do
        [[ ! $file =~ ${1:-^$} ]] || continue
        case $file in
            *.sh) mode=755 ;;
            *.nmconnection) mode=600 ;;
            *) mode=644 ;;
        esac
        install -D -m "$mode" "$card/system/$file" "$root/$file"
    done < <(find "$card/system" -type f ! -name '._*' -printf '%P\0')
    install -D -m 644 "$card/card.env" "$root/etc/meshproof/card.env"

    systemd-sysusers

    # Checking that its address is unique would hold up the radio's probes for over a second at every wake.
    install -D -m 644 /dev/stdin "$root/etc/sysctl.d/meshproof.conf" <<< "net.ipv6.conf.$INTERFACE.accept_dad = 0"

    # chrony's hooks turn off a source that has no route yet, and no event need follow to turn it on again.
    mkdir -p "$root/etc/NetworkManager/dispatcher.d"
    ln -sf /dev/null "$root/etc/NetworkManager/dispatcher.d/20-chrony-onoffline"
    rm -f "$root"/etc/network/if-{up,post-down}.d/chrony

    if ! grep -qx 'include meshproof/config.txt' "$boot/config.txt"; then
        printf '\n[all]\ninclude meshproof/config.txt\n' >> "$boot/config.txt"
    fi
}

# Without this a halted Pi 5 still draws over a watt.
power_off_on_halt() {
    local settings
    [[ $(rpi-eeprom-config) != *POWER_OFF_ON_HALT=1* ]] || return 0
    settings=$(mktemp)
    rpi-eeprom-config | sed -E '/^(POWER_OFF_ON_HALT|WAKE_ON_GPIO)=/d' > "$settings"
    printf '[all]\nPOWER_OFF_ON_HALT=1\nWAKE_ON_GPIO=0\n' >> "$settings"
    rpi-eeprom-config --apply "$settings"
    rm "$settings"
}

enable_services() {
    systemctl enable chrony.service gpsd.socket meshproof-{agent,selftest,update}.service meshproof-{time,update}.path
    if [[ $NETWORK != wifi ]]; then
        systemctl enable meshproof-radio.service
        rm -f "$root/etc/NetworkManager/system-connections/meshproof-wifi.nmconnection"
    fi
    if [[ $ROUTED == yes ]]; then
        systemctl enable meshproof-babel.service
    fi
    if [[ $HALT == yes ]] && grep -qaE 'Raspberry Pi (Compute Module )?5' "$root/proc/device-tree/model"; then
        power_off_on_halt
        systemctl enable meshproof-halt.path
    else
        systemctl disable meshproof-halt.path
    fi
    if [[ $GATEWAY == yes ]]; then
        "$root/opt/meshproof/gateway.sh"
    else
        rm -f "$root"/etc/{chrony/conf.d/meshproof-gateway,systemd/system/meshproof-babel.service.d/standby}.conf
    fi

    # Nothing that writes to the card unasked, or waits for an internet that is not there.
    systemctl mask apt-daily.timer apt-daily-upgrade.timer man-db.timer NetworkManager-wait-online.service
    systemctl mask babeld.service # Debian's own, which would take the port from ours
    install -D -m 644 /dev/null "$root/etc/cloud/cloud-init.disabled"
}

case ${1:-} in
    --download)
        install_packages "Connect this Pi to it, by Ethernet or Wi-Fi, for as long as the installation takes."
        exit
        ;;
    --agent)
        replace_agent
        exit
        ;;
    --system)
        set_country
        install_files "$updater"
        enable_services
        bash "$card/login.sh"
        exit
        ;;
esac

echo "== $(date): installing $DEVICE"
unblock_wifi
[[ -e $downloaded ]] || install_packages "Plug in Ethernet, or provision this card again with --wifi. Trying again shortly."
install_files
enable_services

sync # all of it is on the card before the means of trying again goes
systemctl disable meshproof-install.service
rm "$downloaded"
sync

# From the next boot the cable is joined to an open mesh, which the network that lent us the internet must not be.
if [[ $ROUTED == yes ]] && grep -qsx 1 "$root/sys/class/net/eth0/carrier"; then
    echo "Installed. Powering off: unplug the Ethernet cable before switching on."
    systemctl poweroff
else
    echo "Installed. Restarting."
    systemctl reboot
fi
