"""Verifying a revision on the record's evidence, and keeping the outcome there."""

import time
from dataclasses import dataclass
from typing import Any

from controller.store import Store
from controller.store.extent import Extent
from controller.store.revisions import Revision
from controller.store.verifications import Scope, program_version
from controller.verification import Verification, verify
from controller.verification.since_acceptance import since_acceptance
from planner.core.errors import InputError


@dataclass(frozen=True)
class Judgement:
    verification: Verification
    summary: dict[str, Any]  # its JSON, with the program's version and the evidence's hash


def judge_now(store: Store, revision: Revision, since_s: float | None = None) -> Judgement:
    """On all the evidence so far. With `since_s`, what shows that the network works must be no older."""
    return _judge(store, revision, store.extent(), "all" if since_s is None else "fresh", since_s)


def judge_as_it_stood(store: Store, revision: Revision, extent: Extent) -> Judgement:
    return _judge(store, revision, extent, "past")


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
    store: Store, revision: Revision, extent: Extent, scope: Scope, since_s: float | None = None
) -> Judgement:
    verification = verify(revision.site, revision.plan, store.evidence(revision, extent), since_s)
    summary = {
        **verification.to_json(),
        "version": program_version(),
        "evidence_sha256": store.verifications.evidence_hash(revision.number, extent),
    }
    if since_s is not None:
        acceptance = store.verifications.acceptance(revision.number)
        accepted = store.verifications.report_of(acceptance) if acceptance else None
        summary["since_acceptance"] = since_acceptance(verification, accepted) if accepted else None

    store.verifications.add(summary, store.now_s(), scope, extent)
    return Judgement(verification, summary)
