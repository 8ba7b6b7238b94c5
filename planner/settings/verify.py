"""The site file's table of what a deployment must show to be accepted."""

from pydantic import Field

from planner.settings.section import Section

USUAL_REPORT_INTERVAL_S = 10.0
REPORTS_A_SILENCE = 3  # so that one may be lost and the next late, before a node is missed


class VerifySettings(Section):
    """The thresholds behind the verdicts."""

    confidence: float = Field(0.95, ge=0.5, lt=1)
    """How sure a pass, or a safe range, must be."""
    false_alarm: float = Field(0.001, gt=0, le=0.1)
    """The chance that one check fails a healthy network."""
    max_fix_m: float | None = Field(None, gt=0)
    """The poorest usable position, as its 95% radius. By default 15% of the device's shortest range, or the
    tolerance if more.
    """
    max_extra_offset_m: float | None = Field(None, gt=0)
    """How far beyond its tolerance a passing node may stand. By default a tenth of its shortest range, within
    1–2 m (1–5 m for relays).
    """
    max_silence_s: float = Field(60.0, gt=0)
    """The silence after which a node is missing. Keep it above a few report intervals."""
    max_clock_error_s: float = Field(0.1, gt=0)
    """How far a clock may be off. A TDMA frame's guard replaces it."""
    min_delivery: float = Field(0.8, gt=0, lt=1)
    """The share of probes that a link must deliver each way."""
    min_rssi_dbm: float | None = Field(None, lt=0)
    """A link's least mean RSSI; by default that of `[radio]`."""
    max_bad_links: float = Field(0.1, ge=0, le=1)
    """The share of planned links that detours may replace."""
    max_gap_deg: float = Field(60.0, ge=20, le=360)
    """The widest gap between the directions in which a camera is tried."""
    max_hidden: float = Field(0.025, gt=0, le=1)
    """The share of coverage that may depend on one such gap. Raise it for a shorter walk."""
    max_late: float = Field(0.1, gt=0, lt=1)
    """How late a node may wake, as a share of a slot. Cameras always get 2.5 s, or half a slot if less."""
    max_delay_s: float = Field(20.0, gt=0)
    """How long a report may take."""
    min_reports: float = Field(0.95, gt=0, lt=1)
    """The share of reports that must arrive in time."""
    max_extra_drain: float = Field(0.2, gt=0)
    """The share by which a battery may drain faster than planned."""
    min_lifetime_days: float | None = Field(None, gt=0)
    """The battery life to prove; by default that of `[network]`."""
    min_lifetime_hours: float | None = Field(None, gt=0)
    """How long each Pi's battery must last at its measured drain; by default `hours` of `[schedule]`."""

    def quiet_interval_s(self, report_interval_s: float = USUAL_REPORT_INTERVAL_S) -> float:
        """Between a node's reports in a run, while nothing changes. A quicker pace shortens it in step."""
        longest_s = self.max_silence_s / REPORTS_A_SILENCE
        return max(report_interval_s, longest_s * min(1.0, report_interval_s / USUAL_REPORT_INTERVAL_S))
