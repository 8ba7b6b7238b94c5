"""`[device.optics]`"""

import pytest

from planner.core.errors import InputError
from planner.formats.site.load import load_site
from planner.formats.site.snapshot import site_from_snapshot, snapshot_of
from tests.controller.sites import write_site


def site_with(tmp_path, keys):
    path = write_site(tmp_path).path
    path.write_text(path.read_text().replace("sense_m = 45\n", "") + keys)
    return load_site(path)


@pytest.mark.parametrize(
    ("keys", "sense_m"),
    [
        ("[device.optics]", 34.6),
        ("[device.optics]\npixels = 1536\nfisheye_deg = 220", 56.7),
        ('fov_deg = 90\n[device.optics]\nlens = "flat"\npixels = 1200', 85),
        ("sense_m = 20\n[device.optics]", 20),
    ],
)
def test_optics_give_the_range_at_which_a_person_is_twelve_pixels_tall(tmp_path, keys, sense_m):
    site = site_with(tmp_path, keys)
    assert (site.devices["camera"].sense_m, site.warnings) == (sense_m, ())
    assert f'"sense_m": {sense_m}' in snapshot_of(site)
    assert site_from_snapshot(snapshot_of(site), site.path).settings == site.settings


def test_a_range_beyond_the_optics_gets_a_warning_whose_remedy_works(tmp_path):
    (warning,) = site_with(tmp_path, "sense_m = 45\n[device.optics]").warnings
    assert "beyond the 34.6 m" in warning
    pixels = warning.split()[-2]
    assert site_with(tmp_path, f"sense_m = 45\n[device.optics]\npixels = {pixels}").warnings == ()


def test_a_flat_lens_needs_its_field(tmp_path):
    with pytest.raises(InputError, match=r"site\.toml.*needs the device's fov_deg"):
        site_with(tmp_path, '[device.optics]\nlens = "flat"')
