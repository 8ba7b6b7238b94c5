"""constraints.txt gives every supported platform a wheel of everything that the product needs."""

import runpy
from types import SimpleNamespace

import pytest

from tests.support import PROJECT, unavailable

pins = SimpleNamespace(**runpy.run_path(str(PROJECT / ".ci/pins.py")))


def wheels_for(platform, constraints):
    try:
        return pins.resolve(platform, "3.12", *pins.WHEELS_ONLY, "--constraint", str(constraints))
    except SystemExit as failure:
        if "No solution found" not in str(failure):
            unavailable(f"needs the package index: {failure}")
        raise


@pytest.mark.parametrize("platform", pins.PLATFORMS)
def test_all_that_is_installed_is_pinned_and_has_a_wheel(platform):
    pinned = {line.partition(" ;")[0] for line in pins.CONSTRAINTS.read_text().splitlines()}
    resolved = wheels_for(platform, pins.CONSTRAINTS)
    assert "numba" in resolved
    assert set(pins.as_text(resolved).splitlines()) <= pinned


def test_a_pin_with_no_wheel_is_noticed(tmp_path):
    (tmp_path / "pins.txt").write_text("z3-solver==5.5.0.0\n")  # its wheel needs a newer glibc
    with pytest.raises(SystemExit, match="z3-solver"):
        wheels_for("aarch64-manylinux_2_36", tmp_path / "pins.txt")
