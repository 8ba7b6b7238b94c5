"""The site file's table of what a deployment must show to be accepted."""

from pydantic import Field

from planner.settings.section import Section

USUAL_REPORT_INTERVAL_S = 10.0
REPORTS_A_SILENCE = 3  # so that one may be lost and the next late, before a node is missed


class VerifySettings(Section):
    """`[verify]`: the thresholds behind the verdicts. docs/verification.md explains each."""

    confidence: float = Field(0.95, ge=0.5, lt=1)
    false_alarm: float = Field(0.001, gt=0, le=0.1)  # of each check, over all its nodes or links together
    max_fix_m: float | None = Field(None, gt=0)  # by default it follows from the device's ranges
    max_extra_offset_m: float | None = Field(None, gt=0)  # beyond the tolerance; likewise
    max_silence_s: float = Field(60.0, gt=0)
    max_clock_error_s: float = Field(0.1, gt=0)  # a TDMA frame's guard replaces it
    min_delivery: float = Field(0.8, gt=0, lt=1)
    min_rssi_dbm: float | None = Field(None, lt=0)
    max_bad_links: float = Field(0.1, ge=0, le=1)  # the share of planned links that a detour may stand in for
    max_gap_deg: float = Field(60.0, ge=20, le=360)  # between the directions in which a camera is tried
    max_hidden: float = Field(0.025, gt=0, le=1)  # the share of coverage that may hang on one such gap
    max_late: float = Field(0.1, gt=0, lt=1)  # as a share of a slot of the epoch
    max_delay_s: float = Field(20.0, gt=0)
    min_reports: float = Field(0.95, gt=0, lt=1)  # the share that must arrive, and in time
    max_extra_drain: float = Field(0.2, gt=0)
    min_lifetime_days: float | None = Field(
        None, gt=0
    )  # by default that of `[network]`, which is planned for

    def quiet_interval_s(self, report_interval_s: float = USUAL_REPORT_INTERVAL_S) -> float:
        """Between a node's reports in a run, while nothing changes. A quicker pace shortens it in step."""
        longest_s = self.max_silence_s / REPORTS_A_SILENCE
        return max(report_interval_s, longest_s * min(1.0, report_interval_s / USUAL_REPORT_INTERVAL_S))
