"""Verifying a revision on the record's evidence, and keeping the outcome there."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from controller.field.phases.board import board_of, needs_in, situation_of
from controller.field.phases.listing import pointer_to_phases
from controller.store import Store
from controller.store.extent import Extent
from controller.store.revisions import Revision
from controller.store.stretch import Stretch
from controller.store.verifications import Scope, program_version
from controller.verification import Verification, verify
from controller.verification.measurements.work_phase import WorkPhase
from controller.verification.since_acceptance import since_acceptance
from planner.core.errors import InputError
from planner.core.wording import listed


@dataclass(frozen=True)
class Judgement:
    verification: Verification
    summary: dict[str, Any]  # its JSON, with the program's version and the evidence's hash


def judge_now(store: Store, revision: Revision, since_s: float | None = None) -> Judgement:
    """On all the evidence so far. With `since_s`, what shows that the network works must be no older."""
    return _judge(store, revision, store.extent(), "all" if since_s is None else "fresh", since_s)


def judge_phase(store: Store, revision: Revision, number: int) -> Judgement:
    """On all the evidence so far. Its first pass accepts the phase, and never the revision."""
    situation = situation_of(store, revision)
    board = board_of(store, situation)
    record = board.record_of(number)
    phase, needs = record.phase, needs_in(situation.layout)

    needed = {other for node in phase.due for other in needs[node]} - phase.due
    if needed or not phase.due:
        last = max((board.phasing.turns[node].phase for node in needed), default=number + 1)
        lack = f"it needs {listed(sorted(needed))} for its routes" if needed else "none of its nodes is left"
        accepted = record.acceptance or record.accepted_with_others
        as_accepted = (
            f" `--phase {number} --revision {accepted.revision}` gives it as it was accepted."
            if accepted
            else ""
        )
        raise InputError(
            f"Phase {number} no longer stands alone: under revision {revision.number} {lack}. "
            f"`meshproof verify --phase {last}` judges it with what follows.{as_accepted}"
        )
    return _judge_phase(store, revision, phase, store.extent(), "phase", record.key)


def judge_phase_as_accepted(store: Store, revision: Revision, number: int) -> Judgement:
    """With the nodes that it had then, and no evidence that came later."""
    passes = [
        each
        for each in store.verifications.of_phase(number)
        if each.verdict == "pass" and each.revision == revision.number
    ]
    acceptance = next((each for each in passes if each.phase_key == passes[-1].phase_key), None)
    if acceptance is None or acceptance.extent is None:
        raise InputError(
            f"Phase {number} was not accepted under revision {revision.number}; leave out --revision to "
            "judge it now."
        )
    phase = WorkPhase.model_validate(store.verifications.report_of(acceptance)["phase"])
    return _judge_phase(store, revision, phase, acceptance.extent, "stretch", acceptance.phase_key)


def judge_as_it_stood(store: Store, revision: Revision, extent: Extent) -> Judgement:
    return _judge(store, revision, extent, "past")


def judge_stretch(store: Store, revision: Revision, stretch: Stretch, notice: str) -> Judgement:
    """As the record stood at its end. What shows that the network works must be from within it."""
    extent = stretch.extent()
    verification = verify(revision.site, revision.plan, stretch.evidence(revision, extent), stretch.since_s)
    details = {
        "run": stretch.run.name if stretch.run else None,
        "until_s": stretch.end_s if stretch.end_s < math.inf else None,
        "notice": notice,
    }
    return _kept(store, verification, extent, "stretch", details)


def settled_extent(store: Store, number: int) -> Extent | None:
    """Where a revision's verdict no longer changes: at its acceptance, or else when it was replaced."""
    acceptance = store.verifications.acceptance(number)
    if acceptance and acceptance.extent:
        return acceptance.extent
    return store.revisions.final_extent(number)


def age_s(store: Store, time_s: float) -> float:
    """By this computer's clock, even for a simulated record. The site's time may be a little ahead of it."""
    return max(time.time(), store.time.latest_s() or 0.0) - time_s


def oldest_fresh_s(store: Store, max_age_s: float) -> float:
    """The site's time of so long ago."""
    now_s, latest_s = time.time(), store.time.latest_s() or 0.0
    if latest_s - now_s > max_age_s and not store.simulated:
        raise InputError(
            f"{store.connection.path}: its time is {latest_s - now_s:,.0f} s ahead of this computer's "
            "clock, so the age of its evidence cannot be told. Set the clock right; if it is, run "
            "`meshproof serve --reset-clock`."
        )
    return max(now_s, latest_s) - max_age_s


def _judge(
    store: Store,
    revision: Revision,
    extent: Extent,
    scope: Scope,
    since_s: float | None = None,
) -> Judgement:
    acceptance = None if since_s is None else store.verifications.acceptance(revision.number)
    accepted = store.verifications.report_of(acceptance) if acceptance else None
    cuts_s = [each for each in (since_s, accepted["as_of_s"] if accepted else None) if each is not None]

    verification = verify(
        revision.site, revision.plan, store.evidence(revision, extent, cuts_s=cuts_s), since_s
    )
    details: dict[str, object] = {}
    if scope != "past" and 0 < len(verification.deployment.installations) < len(revision.plan.nodes):
        situation = situation_of(store, revision)
        if notice := pointer_to_phases(board_of(store, situation), situation):
            details["notice"] = notice
    if since_s is not None:
        details["since_acceptance"] = since_acceptance(verification, accepted) if accepted else None
    return _kept(store, verification, extent, scope, details)


def _judge_phase(
    store: Store, revision: Revision, phase: WorkPhase, extent: Extent, scope: Scope, key: str | None
) -> Judgement:
    verification = verify(revision.site, revision.plan, store.evidence(revision, extent), phase=phase)
    notice = f"This judges only {phase.title.lower()}, and is no acceptance of the whole site."
    return _kept(store, verification, extent, scope, {"notice": notice}, key)


def _kept(
    store: Store,
    verification: Verification,
    extent: Extent,
    scope: Scope,
    details: Mapping[str, object],
    phase_key: str | None = None,
) -> Judgement:
    summary = {
        **verification.to_json(),
        "version": program_version(),
        "evidence_sha256": store.verifications.evidence_hash(
            verification.deployment.plan.revision, extent, verification.phase
        ),
        **details,
    }
    store.verifications.add(summary, store.now_s(), scope, extent, phase_key)
    return Judgement(verification, summary)
