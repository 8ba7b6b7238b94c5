"""Every check, in an order in which each can set aside the nodes that an earlier one found at fault."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property

from agent.protocol import Detections, Interval
from controller.evidence import Checkpoint, Evidence, Leg, Position, collector_paused
from controller.verification.checks.camera import check_cameras
from controller.verification.checks.capacity import check_capacity
from controller.verification.checks.clock import check_clocks
from controller.verification.checks.connectivity import Network, check_connectivity
from controller.verification.checks.coverage import Coverage, check_coverage
from controller.verification.checks.delivery import check_delivery
from controller.verification.checks.endurance import check_endurance
from controller.verification.checks.lifetime import check_lifetime, planned_hours
from controller.verification.checks.links import check_links
from controller.verification.checks.localization import Localization, check_localization
from controller.verification.checks.own_hardware import credited, with_own_hardware
from controller.verification.checks.phase_network import PhaseNetwork
from controller.verification.checks.placement import NO_HEIGHT, check_placement
from controller.verification.checks.presence import check_presence, present
from controller.verification.checks.routes import check_routes, on_first_routes
from controller.verification.checks.schedule import check_schedule
from controller.verification.checks.tdma import check_tdma
from controller.verification.checks.unique import Uniqueness, check_unique
from controller.verification.measurements.deployment import Deployment, Doubts, Pair
from controller.verification.measurements.link_quality import MeasuredLink, measure_links
from controller.verification.measurements.own import files_json
from controller.verification.measurements.points import VISIT_AGAIN
from controller.verification.measurements.positions import found_at
from controller.verification.measurements.radio_model import (
    LinkTable,
    link_tables,
    predicted_dbm,
    weak_radios,
)
from controller.verification.measurements.result import Check, Verdict, worst
from controller.verification.measurements.work_phase import WorkPhase
from controller.verification.scope import Scope, scope_of
from controller.verification.statements import stated
from controller.verification.unfinished import as_of_a_phase, untried_cameras, with_what_is_known
from controller.verification.walk.cameras import WalkResult
from controller.verification.walk.checkpoints import remaining_checkpoints
from controller.verification.walk.fitting.fit import Pose, fit_walk
from controller.verification.walk.goals import goals_to_place, goals_to_prove, goals_to_retry, with_neighbours
from controller.verification.walk.route import legs_through
from planner.core.errors import InputError
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Verification:
    checks: tuple[Check, ...]
    deployment: Deployment
    doubts: Doubts
    network: Network
    link_tables: Mapping[str, LinkTable]
    coverage: Coverage
    uniqueness: Uniqueness
    localization: Localization | None
    not_yet_due: tuple[str, ...] = ()  # of a phase, in sentences

    @property
    def phase(self) -> WorkPhase | None:
        """None where the whole site was judged."""
        return self.deployment.phase

    @property
    def verdict(self) -> Verdict:
        return worst(check.verdict for check in self.checks)

    @cached_property
    def by_name(self) -> dict[str, Check]:
        return {check.name: check for check in self.checks}

    @property
    def links(self) -> Mapping[Pair, MeasuredLink]:
        return self.network.links

    @property
    def walk(self) -> WalkResult:
        return self.coverage.walk

    @cached_property
    def detection_sources(self) -> list[str]:
        """ "frames" where a detector read pictures, and "direct" where a simulated camera rendered none."""
        logs = self.deployment.logs.values()
        return sorted({body.source for log in logs for _, body in log.of_kind(Detections)})

    @cached_property
    def revisit(self) -> tuple[Checkpoint, ...]:
        """Where to stand, if the walk has left `coverage` open."""
        coverage = self.by_name.get("coverage")
        return remaining_checkpoints(self.walk) if coverage and coverage.verdict == "not_tested" else ()

    @cached_property
    def further_walk(self) -> tuple[Leg, ...]:
        """What would settle `coverage` and `placement`. After a fail, also where a view was blocked."""
        goals = list(goals_to_place(self.walk, self._to_place().union(untried_cameras(self.walk))))
        coverage = self.by_name.get("coverage")
        if coverage and coverage.verdict == "not_tested":
            goals += goals_to_prove(self.walk)
        elif coverage:
            goals += goals_to_retry(self.walk, coverage.nodes)
        return legs_through(self.walk, goals)

    @property
    def open_points(self) -> list[str]:
        """The ids of the targets and test points at which a further visit may settle something."""
        findings = (each for check in self.checks for each in check.findings.items())
        return [point for point, finding in findings if finding.figures.get(VISIT_AGAIN)]

    @property
    def masks(self) -> dict[str, list[Interval]]:
        """By camera: the masks with which `unique` would tell more targets apart."""
        return self.uniqueness.masks if "unique" in self.by_name else {}

    def _to_place(self) -> set[str]:
        """No walk gives a height."""
        findings = self.by_name["placement"].findings
        unsure = (node for node, each in findings.items() if each.verdict == "not_tested")
        unplaced = (node for node in unsure if findings[node].reason != NO_HEIGHT)
        return {each for node in unplaced for each in with_neighbours(self.walk, node)}

    def found_at(self, node: Node) -> Position | None:
        """By the walk, unless its fix is the more accurate and does not contradict that."""
        fix, pose = found_at(self.deployment, node), self.walk.fit.poses.get(node.id)
        if pose is None:
            return fix
        fitted = pose.position
        is_measured = fix is not None and fix.source != "gps"
        if fix and is_measured and math.dist((fix.x_m, fix.y_m), pose.eye.xy) <= fitted.accuracy_m:
            return min(fix, fitted, key=lambda each: each.accuracy_m)
        return fitted

    @cached_property
    def scope(self) -> Scope:
        return scope_of(self.by_name, self.deployment, self.coverage, self.not_yet_due)

    def to_json(self) -> dict[str, object]:
        deployment = self.deployment
        return {
            "format": FORMAT,
            "site": deployment.site.name,
            "revision": deployment.plan.revision,
            **({"phase": self._phase_json(self.phase)} if self.phase else {}),
            "verdict": self.verdict,
            "simulated": deployment.evidence.simulated,
            "detection_sources": self.detection_sources,
            "as_of_s": deployment.as_of_s,
            "since_s": deployment.since_s,
            "scope": self.scope.to_json(),
            "checks": [check.to_json() for check in self.checks],
            "revisit": [asdict(checkpoint) for checkpoint in self.revisit],
            "further_walk": [asdict(leg) for leg in self.further_walk],
            "open_points": None if self.phase and self.phase.number < self.phase.count else self.open_points,
            "masks": self.masks,
            "own_measurements": files_json(deployment.evidence.own),
            "poses": [self._pose_json(node, pose) for node, pose in self.walk.fit.poses.items()],
        }

    def _phase_json(self, phase: WorkPhase) -> dict[str, object]:
        routes = self.network.routes_not_due if isinstance(self.network, PhaseNetwork) else []
        return phase.model_dump(mode="json") | {
            "not_yet_due": list(self.not_yet_due),
            "routes_not_yet_due": [list(route) for route in routes],
        }

    def _pose_json(self, node: str, pose: Pose) -> dict[str, object]:
        place, measured = pose.position, self.walk.cameras[node].range
        return {
            "node": node,
            "device": self.deployment.installations[node].device,
            "x_m": round(place.x_m, 2),
            "y_m": round(place.y_m, 2),
            "accuracy_m": round(place.accuracy_m, 2),
            "heading_deg": round(pose.eye.heading_deg, 1),
            "heading_error_deg": round(pose.heading_error_deg, 1),
            "mirrored": pose.eye.hand < 0,
            "range_m": measured.to_json()["range_m"] if measured else None,
        }


@collector_paused()
def verify(
    site: Site, plan: Plan, evidence: Evidence, since_s: float | None = None, phase: WorkPhase | None = None
) -> Verification:
    """Judge a plan's deployment. A pure function: the same evidence always gives the same verdicts.

    With `since_s` it asks whether the network works now, and counts no report from before then. Places, the
    walk, capacity and the batteries' drain are still judged on all the evidence.

    With a `phase` it judges only the part of `plan` that stands at the end of that phase.
    """
    if not plan.nodes:
        raise InputError(f"{site.plan_path}: has no nodes to verify; run `meshproof plan {site.path}`.")

    whole = Deployment(site, plan, evidence, phase=phase)
    deployment = whole if since_s is None else Deployment(site, plan, evidence, since_s, phase)
    checks, doubts = _check_each_node(deployment)
    fit = fit_walk(whole, doubts)
    checks.insert(0, check_placement(whole, fit))
    doubts = replace(doubts, misplaced=frozenset(checks[0].nodes))

    coverage = Coverage(WalkResult(whole, doubts, fit))
    if coverage.walk.samples.parts:
        checks.append(check_coverage(coverage, doubts))
    uniqueness = Uniqueness(coverage.walk)
    if uniqueness.tables:
        checks.append(check_unique(uniqueness))
    localization = None
    if wanted := site.settings.localization:
        localization = Localization(whole, doubts, wanted)
        checks.append(check_localization(localization))

    links = measure_links(deployment, doubts)
    tables = link_tables(
        deployment, [link for pair, link in links.items() if doubts.misplaced.isdisjoint(pair)]
    )
    network = (PhaseNetwork if phase else Network)(deployment, doubts, links, weak_radios(deployment, tables))
    if deployment.planned_links:
        checks.append(check_links(network, doubts, predicted_dbm(tables)))
    if len(deployment.plan.nodes) > 1 and (site.settings.routes or not deployment.links_are_optional):
        checks.append(check_connectivity(network))

    checks += _check_the_run(deployment, doubts, network)
    is_linked = phase is None or bool(deployment.planned_links)  # a first phase may be the gateway alone
    has_a_source = not all(node.gateway for node in deployment.plan.nodes)
    if is_linked and has_a_source and (capacity_kbps := site.settings.network.capacity_kbps):
        checks.append(check_capacity(whole, capacity_kbps))
    if hours := planned_hours(deployment):
        checks.append(check_lifetime(whole, hours, doubts.absent))
    if endurance := check_endurance(whole, doubts.absent):
        checks.append(endurance)
    checks = [*with_own_hardware(checks, deployment), *_unplanned_checks(site, plan)]

    checks = with_what_is_known(checks, coverage, network)
    not_yet_due: tuple[str, ...] = ()
    if phase and isinstance(network, PhaseNetwork):
        checks, not_yet_due = as_of_a_phase(checks, phase, coverage, network)
    checks = [stated(check, deployment, coverage) for check in checks]
    checks = [credited(check, deployment, links) for check in checks]
    return Verification(
        tuple(checks), deployment, doubts, network, tables, coverage, uniqueness, localization, not_yet_due
    )


def _unplanned_checks(site: Site, plan: Plan) -> list[Check]:
    """A table added to the site file after planning, or a plan drawn by hand, may leave nothing to test."""
    tables = (("schedule", site.settings.schedule, plan.schedule), ("tdma", site.settings.tdma, plan.tdma))
    return [
        Check(
            name,
            "not_tested",
            f"The site file has a [{name}] table, but the plan was made without it.",
            advice="Run `meshproof replan`, and then run the network under the new revision.",
        )
        for name, asked, planned in tables
        if asked is not None and planned is None
    ]


def _check_the_run(deployment: Deployment, doubts: Doubts, network: Network) -> list[Check]:
    plan = deployment.plan
    schedule = check_schedule(deployment, plan.schedule, doubts, network.links) if plan.schedule else None
    routes = check_routes(
        deployment, doubts, network.links, late=frozenset(schedule.nodes if schedule else ())
    )
    delivery = check_delivery(deployment, doubts, network.stranded())

    # The frame's delays are promised along the first routes, for reports that need not be sent again.
    direct = set(on_first_routes(routes)).intersection(delivery.subjects("pass")) if routes else set()
    tdma = check_tdma(deployment, plan.tdma, doubts, direct) if plan.tdma else None
    return [check for check in (schedule, routes, tdma, delivery) if check]


def _check_each_node(deployment: Deployment) -> tuple[list[Check], Doubts]:
    presence = check_presence(deployment)
    absent = frozenset(deployment.plan.by_id).difference(present(presence.findings))
    checks, doubts = [presence], Doubts(absent)

    if deployment.cameras:
        checks.append(check_cameras(deployment, absent))
        doubts = replace(doubts, sightless=frozenset(checks[-1].nodes))

    clock = check_clocks(deployment, absent)
    offsets_s = {
        node: float(finding.figures.get("offset_s") or math.inf)
        for node, finding in clock.findings.items()
        if finding.figures.get("contradicted")
    }
    return [*checks, clock], replace(doubts, clock_offsets_s=offsets_s)
