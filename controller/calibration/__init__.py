"""The radio and camera ranges that a deployment really showed. Pure functions of its verification.

Start at `site.py`.
"""

from controller.calibration.site import SiteCalibration, calibrate_site, calibration_from

__all__ = ["SiteCalibration", "calibrate_site", "calibration_from"]
