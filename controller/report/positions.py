"""The report's section on locating people, for a site that asks for views that cross."""

from collections.abc import Iterator, Mapping
from typing import Any

from controller.fusion.accuracy import WALKER_WITHIN_M, walker_error
from controller.report.document import Block, Heading, number, paragraph, table
from controller.verification import Verification


def positions_of(verification: Verification) -> dict[str, object]:
    """Its member of report.json, if any. A handover archive lacks the bearings that it would take."""
    deployment = verification.deployment
    if deployment.evidence.matches or not any(
        each.min_angle_deg for each in deployment.site.settings.coverage
    ):
        return {}
    error = walker_error(verification)
    return {"positions": error.to_json() if error else None}


def positions_section(report: Mapping[str, Any]) -> Iterator[Block]:
    if "positions" not in report:
        return

    yield Heading("Locating people")
    if (error := report["positions"]) is None:
        yield paragraph(
            "Not measured: that takes a walk of some minutes, which has placed two cameras or more."
        )
        return

    figures = {
        "Walk tried": f"{error['seconds']:,.0f} s",
        "Located": f"{error['located']:.0%}",
        "Median error": number(error["median_m"], "{:.1f} m"),
        "95% within": number(error["p95_m"], "{:.1f} m"),
    }
    yield table(list(figures), [list(figures.values())])
    yield paragraph(
        "The walker was located from the cameras' bearings alone, on stretches of the walk that were kept "
        "out of the fit of their places and headings. A position counts if it is within "
        f"{WALKER_WITHIN_M:g} m. The errors are from the phone's path, mended by the other stretches, "
        "which is itself expected to be "
        f"{error['reference_m']:.1f} m off. No verdict rests on these figures."
    )
