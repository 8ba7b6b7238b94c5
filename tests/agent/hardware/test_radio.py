"""Real sockets between two hosts. There is no Wi-Fi here, so a script answers for `iw` with real output."""

import os
import time
from contextlib import closing

import pytest

from agent.hardware.radio import WifiRadio
from agent.settings import RadioSettings
from tests.controller.serving import wait_for
from tests.support import shared

IW = """#!/bin/sh
case $3 in
    info) printf 'Interface wlan0\\n\\ttype {kind}\\n\\tchannel 6 (2437 MHz), width: 20 MHz\\n'
          cat "$0.power" 2> /dev/null || true ;;
    set) [ "$5" = auto ] && set -- x x x x x 3100
         printf '\\ttxpower %d.00 dBm\\n' $(($6 > 2000 ? 20 : $6 / 100)) > "$0.power" ;;
    get) echo {forwarding} ;;
    station) cat {dump} ;;
    scan) test "$4 $5" = "freq 2437" && cat {scan} ;;
esac
"""
STATION, BEACON = "c0:4a:00:be:7b:09", "00:19:a9:cd:c6:80"


@pytest.fixture
def pair(hosts):
    near, far = hosts.add(), hosts.add()
    near.wire("wlan0", far, "wlan0")
    return near, far


def radio_on(hosts, host, sysfs=None, **settings):
    with host.entered():
        radio = WifiRadio(RadioSettings(**{"interface": "wlan0", **settings}), sysfs or host.root / "sys")
    return hosts.enter_context(closing(radio))


def as_wireless(host, folder, monkeypatch, *, kind, driver="mt76x0u", forwarding=0, has_dump=True):
    interface = folder / "class/net/wlan0"
    (interface / "phy80211").mkdir(parents=True)
    (interface / "device").mkdir()
    (interface / "device/driver").symlink_to(folder / driver)
    for name in ("ifindex", "address", "carrier", "operstate"):
        (interface / name).symlink_to(host.root / "sys/class/net/wlan0" / name)

    dump = shared("data/tools/iw_station_mesh_lime_wlan0.txt") if has_dump else os.devnull
    scan = shared("data/tools/iw_scan_jc0.out")
    (folder / "iw").write_text(IW.format(kind=kind, forwarding=forwarding, dump=dump, scan=scan))
    (folder / "iw").chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    return folder


def carried(sender, receiver):
    return wait_for(lambda: sender.send(b"hello") and receiver.receive())[-1]


def test_a_datagram_is_stamped_when_it_arrives_and_not_when_it_is_read(hosts, pair):
    near, far = (radio_on(hosts, host, cable=True) for host in pair)
    carried(near, far)
    far.receive()

    before_s = time.monotonic()
    near.send(b"late")
    time.sleep(0.3)
    read_s = time.monotonic()
    datagram = wait_for(far.receive)[-1]
    assert (datagram.payload, datagram.rssi_dbm) == (b"late", None)
    assert before_s - 0.1 < datagram.arrived_s < read_s - 0.1
    assert near.receive() == []


def test_the_power_is_set_and_what_the_radio_took_is_told(hosts, pair, tmp_path, monkeypatch):
    radio = radio_on(hosts, pair[0], as_wireless(pair[0], tmp_path, monkeypatch, kind="IBSS"))
    radio.set_power(5)
    wait_for(lambda: radio.tx_dbm() == 5 and radio.problem is None)

    radio.set_power(27)
    wait_for(lambda: "sends at 20 dBm, not the planned 27" in (radio.problem or ""))
    assert radio.is_one_hop()

    radio.set_power(None)
    wait_for(lambda: radio.tx_dbm() == 20 and radio.problem is None)


def test_what_comes_over_the_mesh_is_not_heard(hosts, pair):
    pair[0].wire("bat0", pair[1], "bat0")
    meshed, listener = (
        radio_on(hosts, pair[0], interface="bat0", cable=True),
        radio_on(hosts, pair[1], cable=True),
    )

    def has_reached_the_host():
        meshed.send(b"forwarded")
        assert listener.receive() == []
        return pair[1].sh("awk '/Udp6InDatagrams/ { print $2 }' /proc/net/snmp6").strip() != "0"

    wait_for(has_reached_the_host)


def test_the_switch_is_obeyed_and_the_state_is_the_interfaces(hosts, pair):
    script = 'if [ "$0" = on ]; then ip link set wlan0 up; else ip link set wlan0 down; fi'
    near = radio_on(hosts, pair[0], cable=True, switch=pair[0].command("sh", "-c", script))
    far = radio_on(hosts, pair[1], cable=True)

    near.switch(False)
    wait_for(lambda: not near.is_on())
    assert not near.send(b"asleep")
    near.switch(True)
    assert carried(near, far).payload == b"hello"


@pytest.mark.parametrize(
    ("address", "wireless", "signal"),
    [
        (STATION, {"kind": "mesh point"}, (-14, "iw station dump")),
        (BEACON, {"kind": "mesh point", "has_dump": False}, (-45, "iw scan")),
        (BEACON, {"kind": "mesh point"}, (None, None)),
        (STATION, {"kind": "IBSS", "driver": "brcmfmac"}, (None, None)),
        (BEACON, {"kind": "IBSS", "driver": "brcmfmac"}, (None, None)),
    ],
)
def test_rssi_is_that_neighbours_or_absent(hosts, pair, tmp_path, monkeypatch, address, wireless, signal):
    pair[0].sh(f"ip link set wlan0 address {address}")
    sender = radio_on(hosts, pair[0], cable=True)
    listener = radio_on(hosts, pair[1], as_wireless(pair[1], tmp_path, monkeypatch, **wireless))
    wait_for(lambda: listener.is_one_hop() and listener.is_on())
    carried(sender, listener)
    listener.refresh()

    assert carried(sender, listener)[2:] == signal


@pytest.mark.parametrize("wireless", [{"kind": "managed"}, {"kind": "mesh point", "forwarding": 1}])
def test_a_radio_that_forwards_is_not_one_hop(hosts, pair, tmp_path, monkeypatch, wireless):
    radio = radio_on(hosts, pair[0], as_wireless(pair[0], tmp_path, monkeypatch, **wireless))
    assert "would be forwarded" in wait_for(lambda: radio.problem)
    assert not radio.is_one_hop()


def test_a_dormant_radio_does_not_claim_to_listen(hosts, pair, tmp_path, monkeypatch):
    pair[0].sh("ip link set wlan0 down mode dormant; ip link set wlan0 up")
    radio = radio_on(hosts, pair[0], as_wireless(pair[0], tmp_path, monkeypatch, kind="IBSS"))

    assert wait_for(lambda: "dormant" in (radio.problem or ""))
    assert (radio.is_on(), radio.is_one_hop(), radio.send(b"lost")) == (True, False, False)


@pytest.mark.parametrize(("interface", "advice"), [("wlan0", "not wireless"), ("wlan9", "no such interface")])
def test_a_wrong_interface_is_explained(hosts, pair, interface, advice):
    radio = radio_on(hosts, pair[0], interface=interface)
    assert advice in wait_for(lambda: radio.problem)
    assert not radio.is_one_hop()
