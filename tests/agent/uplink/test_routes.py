"""The choice of route, and how often an agent reports, in virtual time."""

import pytest

from agent.core import Agent
from agent.hardware import Datagram, Forwarding, Hardware, Sight
from agent.probes import Probe, encode_probe
from agent.protocol import (
    Ack,
    Config,
    Detection,
    Epoch,
    Frame,
    Leg,
    MeshStatus,
    RouteTable,
    Routing,
    mesh_address,
)
from tests.agent.rig import KEY, START_S, Rig, Uplink, identity, run_config

FIRST, SPARE = ["pi-2", "pi-9"], ["pi-3", "pi-4", "pi-9"]
TABLE = RouteTable(routes=[FIRST, SPARE], legs=[Leg(source="pi-5", rank=0, back="pi-5", onward="pi-2")])


class Mesh:
    forwarding = Forwarding()

    def follow(self, config):
        pass

    def install(self, forwarding):
        self.forwarding = forwarding

    def is_installed(self):
        return True

    def next_hop(self):
        table, _, rank = self.forwarding
        return "Babel's" if rank is None else mesh_address(table.routes[rank][0])

    def collect(self):
        return MeshStatus()


class SteeredUplink(Uplink):
    def __init__(self, clock):
        super().__init__(clock)
        self.source, self.failures, self.broken = None, 0, set()

    def sleep(self):
        self.left_s = self.clock.now_s

    def steer(self, source):
        self.source = source

    def poll(self):
        self.connected = self.source not in self.broken
        self.failures += not self.connected
        return super().poll() if self.connected else []


class RoutedRig(Rig):
    def start(self):
        self.mesh, self.uplink, self.heard = Mesh(), SteeredUplink(self.clock), {"pi-2", "pi-3"}
        hardware = Hardware(self.clock, self.radio, self.power, self.camera, mesh=self.mesh)
        self.agent = Agent(identity(), hardware, self.uplink, self.folder, durable=False)

    def follow(self, *tables, **fields):
        routing = Routing(tables=list(tables), table_of_slot=list(range(len(tables))))
        self.tell(run_config(start_s=0, routing=routing, **fields))

    def run(self, duration_s):
        for _ in range(duration_s):
            for sender in self.heard:
                probe = encode_probe(Probe(sender, "boot", round(self.clock.now_s)), KEY)
                self.radio.inbox.append(Datagram(probe, self.clock.now_s))
            super().run(1)

    @property
    def rank(self):
        """Which the kernel and the connection must agree on."""
        rank = self.mesh.forwarding.rank
        assert self.uplink.source == (None if rank is None else mesh_address("pi-1", rank))
        return rank


@pytest.fixture
def rig(tmp_path):
    rig = RoutedRig(tmp_path)
    yield rig
    rig.agent.close()


def test_a_silent_hop_is_left_for_the_spare_and_taken_again_when_it_is_heard(rig):
    rig.follow(TABLE)
    rig.run(15)
    rig.heard.remove("pi-2")
    rig.run(3)
    assert (rig.rank, rig.mesh.forwarding.gone) == (0, set())

    rig.run(3)
    assert (rig.rank, rig.mesh.forwarding.gone) == (1, {"pi-2"})
    rig.run(20)
    rig.heard.add("pi-2")
    rig.run(1)
    assert (rig.rank, rig.mesh.forwarding.gone) == (0, set())

    uses = [use for report in rig.reports("status") for use in report.body.mesh.used if use.route]
    assert {(use.next_hop, *use.route) for use in uses} == {("100.96.0.2", *FIRST), ("100.96.0.3", *SPARE)}


def test_a_route_that_fails_further_on_is_tried_again_ever_more_seldom(rig):
    rig.follow(TABLE)
    rig.run(10)
    rig.uplink.broken = {mesh_address("pi-1", 0)}
    rig.run(2)
    assert rig.rank == 1

    rig.run(100)
    assert 3 <= rig.uplink.failures <= 5
    rig.uplink.broken = set()
    rig.run(80)
    assert rig.rank == 0


@pytest.mark.parametrize("route", [["pi-2", "pi-1", "pi-9"], ["pi-2", "pi-3", "pi-2"], ["nobody", "pi-9"]])
def test_a_loop_or_an_unknown_neighbour_leaves_babels_way_and_says_so(rig, route):
    rig.follow(RouteTable(routes=[route]))
    rig.run(25)

    assert rig.rank is None
    assert "None of its planned routes works" in rig.reports("status")[-1].body.problems[0]


def test_an_outage_of_the_controller_is_not_held_against_the_routes(rig):
    rig.follow(TABLE)
    rig.run(5)
    rig.uplink.broken = {None, mesh_address("pi-1", 0), mesh_address("pi-1", 1)}
    rig.run(200)
    rig.uplink.broken = set()
    rig.run(12)

    assert rig.rank == 0


def test_each_slot_has_its_routes_and_a_sleeping_radio_has_none(rig):
    other = RouteTable(routes=[SPARE])
    epoch = Epoch(slots=3, slot_s=10, camera_slots=[], radio_slots=[0, 1])
    rig.follow(TABLE, other, RouteTable(), epoch=epoch)
    tables = []
    for _ in range(4):
        rig.run(1)
        tables.append(rig.mesh.forwarding.table)
        rig.run(9)

    assert tables == [TABLE, other, RouteTable(), TABLE]
    assert rig.uplink.left_s == pytest.approx(19.7)  # while the relays can still pass its goodbye on


def test_a_survey_takes_no_routes_and_a_stored_run_does_after_a_reboot(rig):
    rig.follow(TABLE)
    rig.run(2)
    rig.reboot()
    rig.run(1)
    assert rig.rank == 0

    rig.tell(Config(id="survey", mode="survey", start_s=START_S, routing=rig.agent.config.routing))
    rig.run(1)
    assert (rig.rank, rig.mesh.forwarding) == (None, Forwarding())


def test_under_a_frame_a_new_report_does_not_wait_for_the_last_ones_ack(rig):
    rig.follow(TABLE, frame=Frame(slots=30, slot_ms=30, guard_ms=5, send_slots=[3]), report_interval_s=2)
    rig.run(5)
    rig.uplink.answers, rig.uplink.batches = False, []
    rig.run(7)

    sequences = [report.sequence for batch in rig.uplink.batches for report in batch.reports]
    assert len(rig.uplink.batches) >= 3
    assert sequences == sorted(set(sequences))

    # Only the first is lost, so only it goes again.
    lost, *arrived = rig.uplink.batches
    numbers = [report.sequence for batch in arrived for report in batch.reports]
    rig.uplink.inbox.append(Ack(stream=lost.stream, sequences=numbers))
    rig.uplink.answers, rig.uplink.batches = True, []
    rig.run(12)
    again = {report.sequence for batch in rig.uplink.batches for report in batch.reports} & set(sequences)
    assert again == {report.sequence for report in lost.reports}


def test_reports_are_rarer_while_nothing_changes_and_lose_nothing_by_it(rig):
    rig.follow(TABLE, quiet_interval_s=30)
    rig.run(35)
    rig.camera.sight = Sight("ok", watched=[(31, 35)])
    rig.run(10)
    walker = Detection(time_s=44, bearing_deg=1, size_deg=1, score=1, label="motion")
    rig.camera.sight = Sight("ok", watched=[(41, 45)], detections=[walker])
    rig.run(10)
    rig.camera.sight = Sight("covered")
    rig.run(10)

    assert [round(report.time_s - START_S) for report in rig.reports("status")][-3:] == [30, 50, 60]
    (seen,) = rig.reports("detections")
    assert [round(start_s - START_S) for start_s, _ in seen.body.watched] == [31, 41]
