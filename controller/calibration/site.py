"""All that a site's evidence says about the range of its radios and cameras.

Every pair within twice the site file's range is a link, heard or not, taken in its weaker direction. A
building counts as two walls, and so does a hill. With mounts, a wall counts only where the link goes through
it at the recorded heights. The safe range ignores wall loss, and so holds for links with as many walls in the
way as the survey's.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controller.calibration.camera import CameraRange, camera_range
from controller.calibration.radio import RadioRange, radio_range
from controller.calibration.walk_apart import walked_links
from controller.evidence import Evidence
from controller.verification import Verification, verify
from controller.verification.measurements.deployment import rules_of
from planner.calibration.calibrate import check_goal
from planner.model.plan import Plan
from planner.model.site import Site
from planner.settings.verify import VerifySettings


@dataclass(frozen=True, eq=False)
class SiteCalibration:
    radios: Mapping[str, RadioRange]  # by device, for those with measurements
    cameras: Mapping[str, CameraRange]
    confidence: float
    simulated: bool

    @property
    def warnings(self) -> list[str]:
        if not self.radios:
            return ["No link has been measured. Survey the network, or walk two Pis with GPS apart."]
        return [f"{device}: {warning}" for device, radio in self.radios.items() for warning in radio.warnings]

    def summary(self) -> list[str]:
        simulated = ", simulated" if self.simulated else ""

        def line(device: str, kind: str, fit: RadioRange | CameraRange) -> str:
            return (
                f"{device}: safe {kind} range {fit.safe_range_m:,.1f} m at {self.confidence * 100:g}% "
                f"confidence{simulated}; the site file says {fit.sheet_m:g} m."
            )

        lines = []
        for device, radio in self.radios.items():
            lines.append(line(device, "radio", radio))
            if radio.signal:
                lines += radio.signal.summary()
        for device, camera in self.cameras.items():
            lines += [line(device, "sensing", camera), *camera.summary()]
        return lines

    def to_json(self) -> dict[str, object]:
        """The figures at the top are those of the first radio, as for a survey file."""
        first = next((radio.to_json() for radio in self.radios.values()), {})
        return {
            **{key: first.get(key) for key in ("exponent", "rssi_1m_dbm", "sigma_db", "safe_range_m")},
            "warnings": self.warnings,
            "confidence": self.confidence,
            "simulated": self.simulated,
            "radios": {device: radio.to_json() for device, radio in self.radios.items()},
            "cameras": {device: camera.to_json() for device, camera in self.cameras.items()},
        }


def calibrate_site(
    site: Site,
    plan: Plan | None,
    evidence: Evidence,
    min_rssi_dbm: float | None = None,
    confidence: float | None = None,
    since_s: float | None = None,
) -> SiteCalibration:
    """With no plan, or no survey of it yet, Pis walked apart stand for the site file's first device."""
    check_goal(min_rssi_dbm, confidence)
    goal = {"min_rssi_dbm": min_rssi_dbm, "confidence": confidence}
    rules = rules_of(site).model_copy(update={key: value for key, value in goal.items() if value})

    surveyed = calibration_from(verify(site, plan, evidence, since_s), rules) if plan and plan.nodes else None
    radios = surveyed.radios if surveyed else {}
    if not radios and (steps := walked_links(evidence)):
        device = site.settings.devices[0]
        distance_m = np.array([length_m for length_m, _ in steps])
        radios = {
            device.name: radio_range([way for _, way in steps], distance_m, None, device.radio_m, rules)
        }
    return SiteCalibration(radios, surveyed.cameras if surveyed else {}, rules.confidence, evidence.simulated)


def calibration_from(verification: Verification, rules: VerifySettings | None = None) -> SiteCalibration:
    """Radios found to be weak are left out: they are to be replaced, not planned for."""
    deployment = verification.deployment
    weak = verification.network.weak.keys()
    rules = rules or deployment.rules
    radios, cameras = {}, {}

    for device in deployment.site.settings.devices:
        if table := verification.link_tables.get(device.name):
            rows = [row for row, link in enumerate(table.links) if weak.isdisjoint(link.pair)]
            ways = [table.links[row].weaker for row in rows]
            if rows:
                radios[device.name] = radio_range(
                    ways, table.distance_m[rows], table.walls[rows], device.radio_m, rules
                )
        if measured := camera_range(verification.walk, device, rules.confidence):
            cameras[device.name] = measured
    return SiteCalibration(radios, cameras, rules.confidence, deployment.evidence.simulated)
