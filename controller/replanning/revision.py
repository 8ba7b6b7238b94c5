"""Replanning: the planner again, with measurements in place of the models and the installed nodes as a start.

Where other Pis on the same spots would mend everything, nothing is planned. Otherwise it plans with the
radios' safe range, and if that fails or takes much work, with the longer ranges of `odds.py`. Misplaced nodes
are tried both where they stand and put back. Where the repair takes more Pis than there are, nodes are
given up or rearranged. `meshproof replan` and rehearsals call `replan`.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import shapely

from controller.evidence import Evidence
from controller.replanning.changes import forgetting, site_for, with_nodes
from controller.replanning.diagnosis import Diagnosis
from controller.replanning.keep_out import NARROW, WIDE, behind_obstructions, unmountable
from controller.replanning.odds import Odds
from controller.replanning.places import barred, is_elsewhere, standing_where_none_may, with_own_nodes_placed
from controller.replanning.spares import TOO_FEW, Supply, noting, thinned
from controller.replanning.starts import Start, starts_for
from controller.replanning.work_order import is_done, work_order
from controller.verification import verify
from controller.verification.measurements.deployment import Deployment
from planner import planning
from planner.check import check
from planner.core.errors import CannotBeMetError
from planner.core.limit import Limit
from planner.core.progress import Progress, quiet
from planner.model.measured import Measured
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site

LEAST_TIME_S = 1.0
# As `move_cost`. The first makes up to three moves to save a Pi, and the second any number.
CHEAP_MOVES = (0.3, 0.0)

# Shares of the time that is left.
SHARE_WITHIN_STOCK = 0.6
SHARE_FOR_THINNING = 0.5
SHARE_FOR_MOVES = 0.2


def replan(
    site: Site,
    plan: Plan,
    evidence: Evidence,
    time_limit: float = 30.0,
    *,
    seed: int = 0,
    effort: int | None = None,
    spares: int | None = None,
    reserved_ids: Iterable[str] = (),
    progress: Progress = quiet,
) -> Plan:
    """The next revision, with its work order; or `plan` itself where the evidence calls for no change.

    `spares` is the number of working Pis in the crate, of each device. By default the stock gives it.
    """
    limit = Limit.of(time_limit, effort)
    progress("Judging the evidence")
    diagnosis = Diagnosis(verify(site, plan, evidence))
    deployment = diagnosis.verification.deployment

    site, relocated = with_own_nodes_placed(deployment)
    supply = Supply(deployment, _replacements(diagnosis), spares)
    reserved = {*reserved_ids, *plan.by_id, *(each.node for each in evidence.installations)}
    repairs = _Repairs(diagnosis, supply, relocated, reserved, seed, progress)

    has_stock = any(device.stock for device in site.devices.values())
    try:
        usual = repairs.usual(site, limit.part(SHARE_WITHIN_STOCK) if has_stock else limit)
    except CannotBeMetError:
        if has_stock and (rearranged := repairs.rearranged(site, limit)):
            return rearranged
        raise
    if usual.partial or not supply.short_for(usual) or (usual is plan and spares is None):
        return usual

    progress(f"{TOO_FEW}, so looking for a node that the plan can do without")
    fewer = repairs.with_fewer_nodes(site, usual, limit)
    if not (short := supply.short_for(fewer)):
        return fewer
    may_move = any(node.device in short and not node.given for node in plan.nodes)
    if may_move and (rearranged := repairs.rearranged(site, limit)):
        return rearranged
    if fewer is plan:
        raise CannotBeMetError(" ".join(supply.shortage_notes(plan)))
    return replace(fewer, notes=(*fewer.notes, *supply.shortage_notes(fewer)))


@dataclass(frozen=True, eq=False)
class _Repairs:
    """The ways to the next revision. Each gives it checked, and with its work order."""

    diagnosis: Diagnosis
    supply: Supply
    relocated: Mapping[str, str]
    reserved: set[str]
    seed: int
    progress: Progress

    @property
    def deployment(self) -> Deployment:
        return self.diagnosis.verification.deployment

    def usual(self, site: Site, limit: Limit) -> Plan:
        """As if each faulty Pi had a spare."""
        diagnosis, plan = self.diagnosis, self.deployment.plan
        if not diagnosis.needs_planning and not barred(self.deployment):
            planned = (node for node in site.nodes if node.id in plan.by_id)
            is_shifted = any(is_elsewhere(node, plan.by_id[node.id]) for node in planned)
            if not is_shifted and check(site, plan).holds:
                if diagnosis.beyond_planning and not diagnosis.swaps:
                    raise CannotBeMetError(diagnosis.beyond_planning)
                return self._revised(site, noting(plan)) if diagnosis.swaps or _is_mended(diagnosis) else plan
            if is_shifted:
                draft = with_nodes(site, plan, _own_and_new(site, self.deployment))
                if not draft.partial:
                    return self._revised(site, draft)
        return self._planned(site, limit)

    def with_fewer_nodes(self, site: Site, draft: Plan, limit: Limit) -> Plan:
        """Without nodes that it does not need. The routes round each go by what was measured."""
        start = draft
        if draft.measured is None or not self.diagnosis.needs_planning:
            measured = self.diagnosis.measured(self.deployment.rules.confidence)
            start = replace(draft, measured=forgetting(measured, self.relocated))
        fewer = thinned(site, start, self.supply, limit.part(SHARE_FOR_THINNING))
        return draft if fewer is start else self._revised(site_for(site, fewer.nodes), fewer)

    def rearranged(self, site: Site, limit: Limit) -> Plan | None:
        """Planned without the faulty nodes and with moves made cheap, if there are Pis enough for that.

        The planner moves nodes only in a layout that fits the stock, so it is told of none.
        """
        self.progress("Looking for moves that make do with the Pis that there are")
        for move_cost in CHEAP_MOVES:
            eased = _free_to_move(site, move_cost)
            try:
                draft = self._planned(eased, limit.part(SHARE_FOR_MOVES), given_up=self.supply.faulty)
            except CannotBeMetError:
                return None
            if draft.partial:
                return None

            draft = self.with_fewer_nodes(eased, draft, limit)
            note = f"{TOO_FEW}, so this makes do by moving nodes that stand."
            draft = self._revised(site_for(site, draft.nodes), noting(draft, note))
            if not (draft.partial or self.supply.short_for(draft)):
                return draft
        return None

    def _planned(self, site: Site, limit: Limit, given_up: Collection[str] = ()) -> Plan:
        """At the radios' safe range, and then at longer ones while those may save much."""
        odds = Odds(self.diagnosis, site)
        repairs: dict[float, Plan] = {}
        for done, (confidence, measured) in enumerate(odds.measured.items()):
            share = 1 / (len(odds.measured) - done) if self.diagnosis.radio_trouble else 1
            starts = list(starts_for(self.diagnosis, measured, self.reserved, given_up))
            draft = self._best_from(starts, site, limit, share)
            if not draft.partial:
                repairs[confidence] = draft
                if odds.leaves_little_to_save(draft):
                    break
            elif self.deployment.plan.partial and not repairs:
                return draft

        if not repairs:
            reasons = " ".join([*draft.unmet, self.diagnosis.batteries.statement]).strip()
            raise CannotBeMetError(f"With what was measured, no repair was found. {reasons}")
        return odds.best_of(repairs)

    def _best_from(self, starts: Sequence[Start], site: Site, limit: Limit, share: float) -> Plan:
        """The ground kept clear round blocked cameras is narrowed only if it leaves no room."""

        def work_of(draft: Plan) -> tuple[bool, int, float]:
            """Putting a node back at its height is one task, as adding another is, and buys nothing."""
            return draft.partial, len(draft.work_order), draft.cost if site.mounts else 0.0

        for radius in (WIDE, NARROW) if starts[0].measured.blind else (WIDE,):
            drafts = (
                self._attempt(start, site, radius, limit.part(share / (len(starts) - done)))
                for done, start in enumerate(starts)
            )
            draft = min(drafts, key=work_of)
            if not draft.partial:
                break
        return draft

    def _attempt(self, start: Start, site: Site, radius: float, limit: Limit) -> Plan:
        deployment, demanding = self.deployment, self.diagnosis.batteries.allowed_for(site)
        draft = planning.plan(
            _site_to_plan(demanding, deployment, forgetting(start.measured, self.relocated), radius),
            time_limit=max(limit.on_the_clock().seconds_left, LEAST_TIME_S),
            seed=self.seed,
            effort=limit.effort,
            installed=start.nodes,
            reserved_ids=self.reserved.union(node.id for node in start.nodes),
            progress=self.progress,
        )
        nodes = (
            deployment.at_its_height(node) if node.given and node.id not in self.relocated else node
            for node in draft.nodes
        )
        return self._revised(site, replace(draft, nodes=tuple(nodes)))

    def _revised(self, site: Site, draft: Plan) -> Plan:
        """With its work order. The planner took every node as standing, so it is checked again."""
        deployment, relocated = self.deployment, self.relocated
        placement = self.diagnosis.verification.by_name["placement"]
        misplaced = {node: placement.findings[node].reason for node in placement.nodes}

        def stands(node: Node) -> bool:
            """One of the map's own is marked only where the map was corrected to it, to keep its spot."""
            if node.id not in deployment.installations or node.id in relocated:
                return False
            return not node.given or is_elsewhere(node, deployment.plan.by_id[node.id])

        measured = draft.measured
        if measured or self.supply.lost_pis:
            measured = (measured or Measured()).model_copy(update={"lost_pis": self.supply.lost_pis})
        remarks = filter(None, (self.diagnosis.beyond_planning, self.diagnosis.batteries.statement))
        revised = replace(
            draft,
            nodes=tuple(replace(node, installed=stands(node)) for node in draft.nodes),
            revision=deployment.plan.revision + 1,
            measured=measured,
            work_order=work_order(deployment, draft, self.supply.faulty, misplaced, relocated),
            notes=tuple(dict.fromkeys([*draft.notes, *standing_where_none_may(deployment), *remarks])),
        )
        if revised.partial:
            return revised
        problems = check(site, revised).problems
        return replace(revised, unmet=tuple(problem.message for problem in problems))


def _free_to_move(site: Site, move_cost: float) -> Site:
    """With no stock, except that of 0, which marks a device that is only on the map."""
    settings = site.settings
    devices = tuple(
        each.model_copy(update={"stock": None}) if each.stock else each for each in settings.devices
    )
    placement = settings.placement.model_copy(
        update={"move_cost": min(move_cost, settings.placement.move_cost)}
    )
    return replace(site, settings=settings.model_copy(update={"devices": devices, "placement": placement}))


def _site_to_plan(site: Site, deployment: Deployment, measured: Measured, radius: float) -> Site:
    keep_out = [
        site.no_place,
        unmountable(deployment.evidence),
        behind_obstructions(deployment, measured.blind, radius),
    ]
    settings = site.settings
    if measured.blind:
        # A moved camera forgets its blind sectors, which would make moving it look better than it is.
        settings = settings.model_copy(
            update={"placement": settings.placement.model_copy(update={"move_cost": 1.0})}
        )
    # `check` holds the map's own nodes to the map's heights, so a greater one must not be relied on.
    own = tuple(min(node, deployment.at_its_height(node), key=site.height_m) for node in site.nodes)
    return replace(
        site, settings=settings, measured=measured, no_place=shapely.union_all(keep_out), nodes=own
    )


def _is_mended(diagnosis: Diagnosis) -> bool:
    """Whether all passes with a Pi that was to be replaced, so that its task can go."""
    deployment = diagnosis.verification.deployment
    open_tasks = [task for task in deployment.plan.work_order if task.pi and not is_done(task, deployment)]
    return diagnosis.verification.verdict == "pass" and bool(open_tasks)


def _own_and_new(site: Site, deployment: Deployment) -> list[Node]:
    """The plan's nodes, with the map's own as the site has them now."""
    planned = deployment.plan.by_id
    own = [
        node if node.id not in planned or is_elsewhere(node, planned[node.id]) else planned[node.id]
        for node in site.nodes
    ]
    return own + [node for node in planned.values() if not node.given]


def _replacements(diagnosis: Diagnosis) -> dict[str, str]:
    """One that is still to do carries over: a fault that showed in a run does not show in the next survey."""
    deployment = diagnosis.verification.deployment
    reasons = {node: f"It {why}." for node, why in diagnosis.swaps.items()}
    if diagnosis.verification.verdict != "pass":
        for task in deployment.plan.work_order:
            if task.pi and not is_done(task, deployment):
                reasons.setdefault(task.node, task.reason)
    return reasons
