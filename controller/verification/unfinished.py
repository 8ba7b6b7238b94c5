"""What the checks say of a site that is not finished: at the end of a phase, or with nodes yet to go up."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import networkx as nx

from controller.verification.checks.connectivity import Network
from controller.verification.checks.coverage import Coverage, check_coverage
from controller.verification.checks.phase_network import PhaseNetwork
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.result import Check, Finding, summary, worst
from controller.verification.measurements.work_phase import WorkPhase
from controller.verification.walk.cameras import WalkResult
from planner.core.wording import counted, listed

OF_THE_WHOLE_SITE = ("unique", "localization")  # a later node changes what they find at any place
MENDED_BY_MORE_NODES = ("coverage", "links", "connectivity")
OR_GO_ON = (
    "If replanning changes nothing, later nodes may make up for this: start the next phase, and verify that."
)
WALK_PAST = "In survey mode, walk the legs that the phones show, or visit their checkpoints."
CLEAR_THE_VIEW = "Clear each view and walk there again, or replace the Pi."


def as_of_a_phase(
    checks: Sequence[Check], phase: WorkPhase, coverage: Coverage, network: PhaseNetwork
) -> tuple[list[Check], tuple[str, ...]]:
    """The checks with no claim beyond the phase, and sentences on what is not yet due."""
    waiting = [each.name for each in checks if each.name in OF_THE_WHOLE_SITE and phase.number < phase.count]
    kept = []
    for check in (each for each in checks if each.name not in waiting):
        if check.name == "coverage":
            check = _of_its_ground(_with_each_camera_tried(check, coverage.walk), coverage)
        elif check.name == "connectivity":
            check = _without_later_spares(check, network)
        if check.verdict == "fail" and check.name in MENDED_BY_MORE_NODES and phase.number < phase.count:
            check = replace(check, advice=f"{check.advice} {OR_GO_ON}")
        kept.append(check)

    if lasting := _loss_that_lasts(coverage.walk):
        own = next((check for check in kept if check.name == "coverage"), None)
        failed = replace(lasting, figures=own.figures) if own else lasting
        kept = [failed if check is own else check for check in kept] if own else [*kept, failed]
    return kept, tuple(_not_yet_due(coverage, network, waiting))


def untried_cameras(walk: WalkResult) -> list[str]:
    """The phase's own that have yet to see a walker, though one could stand in their view."""
    own = walk.deployment.phase.nodes if walk.deployment.phase else ()
    cameras = ((node, walk.cameras[node]) for node in own if node in walk.cameras)
    return [
        node
        for node, camera in cameras
        if camera.trying.spots.any() and not (camera.has_seen or camera.visited.proven)
    ]


def _with_each_camera_tried(check: Check, walk: WalkResult) -> Check:
    """A camera may have no ground yet that k cameras see. It must work all the same."""
    untried = untried_cameras(walk)
    if check.verdict == "fail" or not untried:
        return check

    findings = {
        node: Finding("fail", "never saw the walker", check.findings[node].figures)
        for node in untried
        if len(walk.cameras[node].proofs[0]) and node not in walk.doubts.cannot_be_tried
    }
    if not findings and check.verdict == "not_tested":
        return check
    findings = findings or {
        node: Finding("not_tested", "has not seen the walker yet", check.findings[node].figures)
        for node in untried
    }

    verdict = worst(finding.verdict for finding in findings.values())
    return replace(
        check,
        verdict=verdict,
        reason=summary(findings),
        nodes=tuple(findings) if verdict == "fail" else (),
        advice=CLEAR_THE_VIEW if verdict == "fail" else WALK_PAST,
        findings={**check.findings, **findings},
    )


def _loss_that_lasts(walk: WalkResult) -> Check | None:
    """A failed `coverage`, if the cameras so far have lost views without which the finished site falls short.

    That ground may not be due yet. The camera is broken all the same.
    """
    if not any((camera.sight.planned & ~camera.unblocked).any() for camera in walk.cameras.values()):
        return None

    so_far = walk.deployment
    later = so_far.whole_plan.by_id.keys() - so_far.plan.by_id.keys()
    installations = tuple(each for each in so_far.evidence.installations if each.node not in later)
    finished = Deployment(
        so_far.site, so_far.whole_plan, replace(so_far.evidence, installations=installations)
    )
    doubts = replace(walk.doubts, absent=walk.doubts.absent | later)
    check = check_coverage(Coverage(WalkResult(finished, doubts, walk.fit)), doubts)
    if not check.nodes:
        return None

    findings = {node: check.findings[node] for node in walk.cameras}
    return replace(check, reason=f"Even with all later nodes as planned: {check.reason}", findings=findings)


def _of_its_ground(check: Check, coverage: Coverage) -> Check:
    samples = coverage.walk.samples
    reason = f"{samples.share_due:.1%} of the site's ground is due so far. Of that: {check.reason}"
    figures = {**check.figures, "share_due": samples.share_due}
    if samples.own_parts:
        own_share = min(
            float(each.proven[part.rows].mean()) for each in coverage.judged for part in samples.own_parts
        )
        figures["own_share"] = own_share
        reason = f"{reason.rstrip()} Of what this phase adds, {own_share:.1%} is shown to be covered."
    return replace(check, reason=reason, figures=figures)


def _without_later_spares(check: Check, network: PhaseNetwork) -> Check:
    awaiting = network.awaiting_spares
    if check.verdict != "pass" or not awaiting:
        return check
    reason = (
        f"The nodes so far hold together over {counted(len(network.good), 'measured link')}. "
        f"The spare routes of {listed(awaiting)} are not yet due."
    )
    return replace(check, reason=reason, figures={**check.figures, "awaiting_spares": len(awaiting)})


def _not_yet_due(coverage: Coverage, network: PhaseNetwork, checks: Sequence[str]) -> Iterator[str]:
    deployment, samples = network.deployment, coverage.walk.samples
    later = len(deployment.whole_plan.nodes) - len(deployment.plan.nodes)
    if later:
        yield f"Not yet due: {counted(later, 'node')} of later phases, with their links and routes."
    if later and deployment.site.requirements and samples.parts:
        yield f"Not yet due: the other {1 - samples.share_due:.1%} of what must be seen."
    elif later and deployment.site.requirements:
        yield "Not yet due: coverage, since no ground has all its cameras yet."
    if awaiting := network.awaiting_spares:
        yield (
            f"Not yet due: spare routes of {listed(awaiting)}, which need later nodes. Until those stand, "
            "one failure may cut these off."
        )
    if checks:
        yield f"Not yet due: {listed(checks)}, which only the finished site can show."


def with_what_is_known(checks: Sequence[Check], coverage: Coverage, network: Network) -> list[Check]:
    """While nodes are missing no check can pass. Each then says how the others have done."""
    deployment = network.deployment
    if not 0 < len(deployment.installations) < len(deployment.plan.nodes):
        return list(checks)
    return [
        replace(check, reason=f"{check.reason} {so_far}")
        if check.verdict == "not_tested" and (so_far := _so_far(check, coverage, network))
        else check
        for check in checks
    ]


def _so_far(check: Check, coverage: Coverage, network: Network) -> str:
    standing = network.deployment.installations.keys()
    if check.name == "coverage":
        shares = coverage.shares()
        shown = shares["seen"] + shares["inferred"]
        return f"So far {shown:.1%} is shown to be covered." if shown else ""

    if check.name == "connectivity":
        joined = len(_joined(network)) if network.good else 0
        return f"So far measured links join {joined:,} of the {len(standing):,} installed." if joined else ""

    passed = check.subjects("pass")
    if not passed:
        return ""
    if check.name in ("links", "capacity"):
        return f"So far {len(passed):,} of {counted(len(check.findings), 'link')} passed."
    judged = len(standing & check.findings.keys())
    return f"So far {len(passed):,} of the {judged:,} installed passed." if judged else ""


def _joined(network: Network) -> set[str]:
    """To a gateway, or with none to each other."""
    gateways = {node.id for node in network.deployment.plan.gateways}
    groups = sorted(nx.connected_components(nx.Graph(list(network.good))), key=len)
    kept = [group for group in groups if gateways & group] if gateways else groups[-1:]
    return {node for group in kept for node in group}
