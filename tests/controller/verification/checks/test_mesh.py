"""`routes`, `capacity`, and the reports' part of `tdma`."""

from dataclasses import replace

import pytest

from agent.protocol import Load, MeshStatus, RouteUse, Status, mesh_address
from controller.replanning import replan
from planner.check import check as check_plan
from planner.model.patterns import always_on
from planner.radio.traffic import routes_by_slot
from tests.controller.evidence_maker import Field, lattice


class RoutedField(Field):
    """Each status says that one batch went by the slot's first route, unless `told` has other fields."""

    def __init__(self, site, plan, told=None, released=(), **knobs):
        super().__init__(site, plan, **knobs)
        self.told, self.released, self.routes = told or {}, released, routes_by_slot(plan)

    def verified(self, survey_s=40):
        self.install()
        self.survey(survey_s)
        self._phase("run", 120)
        return self.verify().by_name

    def use(self, *route, next_hop=None):
        devices = [self.device[node] for node in route]
        address = mesh_address(self.device[next_hop or route[0]])
        return RouteUse(time_s=self.now_s - 1, batches=1, route=devices, next_hop=address)

    def _send_times(self, node, phase, start_s, end_s):
        timing = phase if self.plan.tdma else replace(phase, mode="survey")
        return super()._send_times(node, timing, start_s, end_s)

    def _slot(self, phase, time_s):
        return super()._slot(phase, time_s) if self.plan.schedule else (0, phase.start_s)

    def _report(self, node, body):
        phase = self.phases[-1]
        if isinstance(body, Status) and node not in self.released:
            own = self.routes[self._slot(phase, self.now_s - 1)[0]].get(node)
            fields = {"used": [self.use(*own[0][1:])] if own else [], "packets_in_slot": 10}
            fields |= self.told[node](self) if node in self.told else {}
            body = body.model_copy(update={"mesh": MeshStatus(**fields)})

        count = len(self.reports)
        super()._report(node, body)
        for index in range(count, len(self.reports)):
            report = self.reports[index].report.model_copy(update={"config_id": phase.config_id})
            self.reports[index] = self.reports[index]._replace(report=report)


SITE, PLAN = lattice(4, 2)
FAR, RELAY, _ = next(route for route in PLAN.routes if len(route) == 3)


def by_babel(field):
    return {"used": [field.use(RELAY).model_copy(update={"route": []})]}


def other_way(field):
    return {"used": [field.use(OTHER, "base")]}


def _near(node):
    (x_m, y_m), (far_x_m, far_y_m) = PLAN.by_id[node].xy, PLAN.by_id[FAR].xy
    return (x_m - far_x_m) ** 2 + (y_m - far_y_m) ** 2 < 45**2


OTHER = next(node for node in PLAN.by_id if (node, "base") in PLAN.routes and node != RELAY and _near(node))


def test_routes_pass_on_the_next_hops_that_were_used():
    check = RoutedField(SITE, PLAN).verified()["routes"]
    assert (check.verdict, check.findings[FAR].figures["next_hop"]) == ("pass", RELAY)


@pytest.mark.parametrize(
    "told", [by_babel, other_way, lambda field: {"used": [field.use(RELAY, "base", next_hop="base")]}]
)
def test_a_node_that_leaves_sound_routes_fails(told):
    check = RoutedField(SITE, PLAN, {FAR: told}).verified()["routes"]
    assert (check.verdict, check.nodes) == ("fail", (FAR,))


def test_a_detour_round_a_poor_link_passes():
    check = RoutedField(SITE, PLAN, {FAR: other_way}, delivery={(FAR, RELAY): 0.3}).verified()["routes"]
    assert (check.verdict, f"bypassed by {FAR}" in check.reason) == ("pass", True)


def at_times(batches, usual=lambda field: {"used": [field.use(RELAY, "base")]}):
    """One of so many batches goes by Babel's route."""

    def told(field):
        (use,) = usual(field)["used"]
        return {"used": [use.model_copy(update={"batches": batches - 1}), *by_babel(field)["used"]]}

    return told


@pytest.mark.parametrize(
    ("told", "delivery"),
    [(at_times(4, other_way), 0.76), (by_babel, 0.76), (at_times(9), 0.92)],
    ids=["beside a detour", "with no detour", "over a good link that loses some"],
)
def test_a_link_that_drives_a_node_off_its_routes_is_planned_away(told, delivery):
    field = RoutedField(SITE, PLAN, {FAR: told}, delivery={(FAR, RELAY): delivery})
    checks = field.verified(survey_s=80)
    assert (checks["links"].verdict, checks["routes"].verdict) == ("pass", "not_tested")
    assert "meshproof replan" in checks["routes"].advice

    plan = replan(SITE, PLAN, field.evidence(), effort=1)
    assert (plan.revision, plan.work_order, check_plan(SITE, plan).holds) == (2, (), True)
    assert {FAR, RELAY} not in map(set, plan.links)

    field.plan, field.routes, field.told = plan, routes_by_slot(plan), {}
    assert field.verified(survey_s=10)["routes"].verdict == "pass"


def test_a_node_that_leaves_steady_routes_at_times_is_judged_once_there_are_enough_batches():
    early, late = (RoutedField(SITE, PLAN, {FAR: at_times(each)}).verified()["routes"] for each in (4, 9))

    assert (early.verdict, early.advice.startswith("Leave it running")) == ("not_tested", True)
    assert (late.verdict, late.nodes) == ("fail", (FAR,))


def test_a_poor_spare_is_no_excuse_for_leaving_a_sound_route():
    plan = replace(PLAN, routes=(*PLAN.routes, (FAR, OTHER, "base")))
    check = RoutedField(SITE, plan, {FAR: by_babel}, delivery={(FAR, OTHER): 0.3}).verified()["routes"]
    assert (check.verdict, check.nodes) == ("fail", (FAR,))


def test_a_pi_is_not_blamed_for_the_slots_in_which_its_only_route_is_poor():
    site, plan = lattice(4, 2, scheduled=True)
    by_slot = [[(FAR, hop, "base")] for hop in (OTHER, RELAY, RELAY)]
    schedule = plan.schedule.model_copy(update={"routes": by_slot})
    plan = replace(plan, nodes=always_on(plan.nodes), routes=(), schedule=schedule)

    def told(field):
        slot, _ = field._slot(field.phases[-1], field.now_s - 1)
        return by_babel(field) if slot else {}

    check = RoutedField(site, plan, {FAR: told}, delivery={(FAR, RELAY): 0.3}).verified()["routes"]
    assert (check.verdict, "meshproof replan" in check.advice) == ("not_tested", True)


def test_nobody_is_blamed_for_a_relay_that_is_dead_or_strays():
    dead = RoutedField(SITE, PLAN, {FAR: by_babel}, dead={RELAY: 45}).verified()["routes"]
    straying = RoutedField(SITE, PLAN, {FAR: by_babel, RELAY: by_babel}).verified()["routes"]
    assert (dead.verdict, straying.nodes) == ("not_tested", (RELAY,))


def test_silence_about_routes_is_no_pass():
    assert RoutedField(SITE, PLAN, {FAR: lambda _: {"used": []}}).verified()["routes"].verdict == "not_tested"


def test_released_pis_are_left_out_with_those_behind_them():
    mixed = RoutedField(SITE, PLAN, {FAR: by_babel}, released=[RELAY]).verified()["routes"]

    assert (mixed.verdict, mixed.findings.keys() & {FAR, RELAY}) == ("pass", set())
    assert FAR in mixed.reason.partition("Left out")[2]
    assert "routes" not in RoutedField(SITE, PLAN, released=PLAN.by_id).verified()


@pytest.mark.parametrize(
    ("told", "delay_s", "verdict"),
    [
        ({}, 0.1, "pass"),
        ({"packets_out_of_slot": 5}, 0.1, "fail"),
        ({"packets_in_slot": 0}, 0.1, "not_tested"),
        ({}, 6, "fail"),
    ],
)
def test_tdma_counts_reports_and_times_them(told, delay_s, verdict):
    field = RoutedField(*lattice(3, 2, scheduled=True), {"n6": lambda _: told}, delay_s={"n6": delay_s})
    check = field.verified()["tdma"]

    assert (check.verdict, check.nodes) == (verdict, ("n6",) * ("packets_out_of_slot" in told))
    assert check.findings["n6"].figures["delay_s"] == pytest.approx(delay_s)


@pytest.mark.parametrize(("kbps", "verdict"), [(120, "pass"), (80, "fail"), (None, "not_tested")])
def test_capacity_goes_by_what_arrived_over_each_link(kbps, verdict):
    network = SITE.settings.network.model_copy(update={"capacity_kbps": 100})
    site = replace(SITE, settings=SITE.settings.model_copy(update={"network": network}))

    def loads(node):
        def told(field):
            sent = [(route[1], 125) for route in PLAN.routes if route[0] == node]
            received = [
                (route[0], kbps if route[0] == FAR else 125) for route in PLAN.routes if route[1] == node
            ]
            return {
                name: [
                    Load(neighbour=field.device[other], start_s=1, kbps=rate) for other, rate in rates if rate
                ]
                for name, rates in (("loads_sent", sent), ("loads_received", received))
            }

        return told

    check = RoutedField(site, PLAN, {node: loads(node) for node in PLAN.by_id}).verified()["capacity"]
    assert (check.verdict, check.nodes) == (verdict, (FAR, RELAY) * (verdict == "fail"))
