"""What must be seen, beside what is shown to be."""

import math
from collections.abc import Iterator
from dataclasses import replace

from controller.verification.checks.coverage import Coverage
from controller.verification.measurements.result import Check, Finding
from controller.verification.statements.wording import figure, on_a_pass, percent, with_remarks
from controller.verification.walk.cameras import CameraWalk
from controller.verification.walk.demands import FAR
from controller.verification.walk.samples import Part
from planner.core.wording import counted

ENOUGH = "Only what it is shown to see is counted, and enough is covered with that."


def state_coverage(check: Check, coverage: Coverage) -> Check:
    parts = coverage.walk.samples.parts
    required = [_required(coverage, part) for part in parts]
    if coverage.walk.samples.own_parts:
        required.append("The same holds for what this phase adds.")
    if coverage.walk.deployment.phase:
        required.append("No camera has lost a view that the finished site needs.")
    measured = [_measured(coverage, part) for part in coverage.walk.samples.judged_parts]

    def remarks(node: str, finding: Finding) -> Iterator[str]:
        return _remarks_on(coverage.walk.cameras[node], finding, check.verdict == "pass")

    if check.verdict != "pass":
        measured = [*measured, check.reason] if check.verdict == "not_tested" else [check.reason]
    remark = on_a_pass(
        check, *(_lower_goal(coverage, part) for part in parts), *_how_it_counts(check, coverage)
    )
    check = with_remarks(check, remarks)
    if check.verdict == "pass":
        unsure = {node: replace(check.findings[node], remark=ENOUGH) for node in check.subjects("not_tested")}
        check = replace(check, findings={**check.findings, **unsure})
    return check.stating(" ".join(required), " ".join(measured), remark)


def _what(coverage: Coverage, part: Part) -> str:
    what = "the area" if part.is_area else "the trails" if part.requirement.trails else "the target points"
    return what + (part.which or (" due so far" if coverage.walk.deployment.phase else ""))


def _is_as_planned(coverage: Coverage) -> bool:
    """Whether the goal is what the plan gives, and not a share that the site asks for."""
    deployment = coverage.walk.deployment
    return deployment.site.settings.placement.budget is not None or deployment.as_it_stands


def _required(coverage: Coverage, part: Part) -> str:
    requirement = part.requirement
    counts = sorted(set(coverage.walk.samples.k[part.rows].tolist()) - {0}) or [1]
    cameras = counted(counts[-1], f"{requirement.sensor} sensor" if requirement.sensor else "camera")
    by = cameras if len(counts) == 1 else f"{counts[0]} to {cameras}, as the map says"
    if requirement.min_angle_deg and counts[-1] > 1:
        by += f", whose views cross at {requirement.min_angle_deg:g}° or more"
    if coverage.walk.deployment.plan.schedule:
        by += ", with all awake" if coverage.judged[0].slot is None else ", in every slot"

    what = _what(coverage, part)
    if _is_as_planned(coverage):
        sentence = f"What the plan promises: {_as_percent(coverage.goal(part))} of {what} seen by {by}."
    elif requirement.fraction:
        sentence = f"{percent(requirement.fraction)} of {what} seen by {by}."
    else:
        return f"No stretch of {what} over {requirement.max_unseen_m or 0:,g} m that is not seen by {by}."
    if requirement.max_unseen_m is not None:
        sentence += f" No stretch over {round(coverage.most_unseen_m(part), 1):,g} m unseen."
    return sentence


def _share(coverage: Coverage, part: Part) -> float:
    return min(float(each.proven[part.rows].mean()) for each in coverage.judged)


def _measured(coverage: Coverage, part: Part) -> str:
    share = _as_percent(
        _share(coverage, part), 0.0 if _is_as_planned(coverage) else part.requirement.fraction
    )
    when = "" if coverage.judged[0].slot is None else " in the worst slot"
    sentence = f"{share} of {_what(coverage, part)} is shown to be covered{when}."
    if not part.requirement.trails:
        return sentence

    unseen_m = max(part.unseen_m(each.proven) for each in coverage.judged)
    stretch = f"The longest unseen stretch is {round(unseen_m, 1):,g} m."
    if part.requirement.fraction or _is_as_planned(coverage):
        return f"{sentence} {stretch}"
    return f"{stretch} {sentence.removesuffix('.')}, and no share is required."


def _as_percent(share: float, goal: float = 0.0) -> str:
    """With the digits that it takes to show on which side of the goal it is."""
    for digits in (1, 2, 3, 4):
        if (round(share, digits + 2) >= goal - 1e-9) == (share >= goal - 1e-9):
            break
    return f"{share:.{digits}%}"


def _lower_goal(coverage: Coverage, part: Part) -> str:
    if _is_as_planned(coverage) or _share(coverage, part) >= part.requirement.fraction - 1e-9:
        return ""
    goal = min(each.goal(part) for each in coverage.judged)
    return (
        f"Shares are counted on sample points, where the plan itself reads {_as_percent(goal)} although "
        f"its exact shapes give {percent(part.requirement.fraction)}; so that reading is the goal."
    )


def _how_it_counts(check: Check, coverage: Coverage) -> Iterator[str]:
    seen, inferred, mean, worst = (
        float(check.figures[name] or 0) for name in ("seen", "inferred", "awake_share", "worst_slot_share")
    )
    deployment = coverage.walk.deployment
    of_all = f"With all awake, {seen + inferred:.1%} is covered: " if deployment.plan.schedule else ""
    yield f"{of_all}{seen:.1%} was seen on the walk and {inferred:.1%} is inferred, and both count."
    if deployment.plan.schedule and coverage.judged[0].slot is None:
        yield (
            f"While cameras take turns to sleep, {mean:.1%} is covered on average and {worst:.1%} in the "
            "worst slot; the share above is not required of each slot."
        )
    if (schedule := deployment.site.settings.schedule) and schedule.min_average:
        yield f"The plan aimed at an average of {percent(schedule.min_average)}, which no verdict rests on."


def _remarks_on(camera: CameraWalk, finding: Finding, is_covered: bool) -> Iterator[str]:
    needed_m = round(figure(finding, "needed_m"))
    ranges = (finding.figures.get(name) for name in ("farthest_m", "least_range_m"))
    if any(round(float(range_m)) < needed_m for range_m in ranges if range_m is not None):
        yield _why_no_farther(camera, needed_m, is_covered)
    if figure(finding, "misses") and not camera.blind:
        yield "Some misses are usual, and these show no blocked view."


def _why_no_farther(camera: CameraWalk, needed_m: int, is_covered: bool) -> str:
    """Why a camera passes that did not see the walker as far off as the plan needs it."""
    counted_m = round(float(camera.sight.distance_m[camera.shown].max(initial=0)))
    shown_m = round(camera.range.at_least_m) if camera.range and camera.followed else 0

    if counted_m < needed_m:
        without = ", and enough is covered without it" if is_covered else ""
        return f"Ground beyond {counted_m} m is not counted for this camera{without}."
    if shown_m >= needed_m:
        return f"It found the walker so reliably that its range is at least {shown_m} m, which is enough."
    if camera.followed and camera.trying.farthest_m < math.inf:
        return "Its view ends before a walker has room to try it farther off, so the rest is inferred."
    return (
        f"It is tried at a checkpoint {percent(FAR)} of the way out, or as far as there is room, and the "
        "rest is inferred."
    )
