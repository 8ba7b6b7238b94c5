"""Writes constraints.txt: for each supported platform, versions that have a wheel there.

    python .ci/pins.py [--upgrade]

The first platform's pins stay as they are if they still fit pyproject.toml, unless --upgrade is given. Each
other platform takes the same versions, and gets a line of its own where it cannot.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

PROJECT = Path(__file__).parent.parent
CONSTRAINTS = PROJECT / "constraints.txt"
HEADING = "# Written by `python .ci/pins.py`. Markers are for platforms that lack the usual wheel."

OLDEST_PYTHON = "3.11"
OLDEST_MACOS = "14.0"
WHEELS_ONLY = ("--only-binary", ":all:", "--no-binary", "gpsd-py3")  # that one is pure Python
EXTRAS = ("--extra", "cluster", "--extra", "dev")

# uv's name for each, with its sys_platform and platform_machine. Bookworm has glibc 2.36.
PLATFORMS = {
    "x86_64-manylinux_2_36": ("linux", "x86_64"),
    "aarch64-manylinux_2_36": ("linux", "aarch64"),
    "aarch64-apple-darwin": ("darwin", "arm64"),
    "x86_64-apple-darwin": ("darwin", "x86_64"),
    "x86_64-pc-windows-msvc": ("win32", "AMD64"),
}

Pins = dict[str, str]


def resolve(platform: str, python: str, *options: str, preferred: str = "") -> Pins:
    """The project's requirements, at the `preferred` versions where possible."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "pins.txt"
        output.write_text(preferred, encoding="utf-8")  # uv keeps to what its output file holds already
        command = [sys.executable, "-m", "uv", "pip", "compile", str(PROJECT / "pyproject.toml"), *options]
        command += ["--python-platform", platform, "--python-version", python, "--python", sys.executable]
        command += ["--output-file", str(output), "--no-header", "--no-annotate", "--quiet"]
        done = subprocess.run(
            command,
            env={**os.environ, "MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS},
            capture_output=True,
            encoding="utf-8",
        )
        if done.returncode:
            sys.exit(f"{platform}, Python {python}: {done.stderr}")
        return dict(line.split("==") for line in output.read_text(encoding="utf-8").splitlines())


def pins_for(platform: str, preferred: str) -> Pins:
    """The product needs wheels. The tools of development fit round it, and some of them have none."""
    product = resolve(platform, OLDEST_PYTHON, *WHEELS_ONLY, preferred=preferred)
    with tempfile.TemporaryDirectory() as folder:
        fixed = Path(folder) / "product.txt"
        fixed.write_text(as_text(product), encoding="utf-8")
        return resolve(platform, OLDEST_PYTHON, *EXTRAS, "--constraint", str(fixed), preferred=preferred)


def as_text(pins: Pins) -> str:
    return "".join(f"{name}=={version}\n" for name, version in pins.items())


def lines_for(name: str, versions: dict[str, str]) -> list[str]:
    """`versions` is by platform. The first also serves every platform that we do not list."""
    usual = next(iter(versions.values()))
    others = {PLATFORMS[platform]: version for platform, version in versions.items() if version != usual}
    if not others:
        return [f"{name}=={usual}"]

    elsewhere = [f"(sys_platform != '{system}' or platform_machine != '{cpu}')" for system, cpu in others]
    lines = [f"{name}=={usual} ; {' and '.join(elsewhere)}"]
    for (system, cpu), version in others.items():
        lines.append(f"{name}=={version} ; sys_platform == '{system}' and platform_machine == '{cpu}'")
    return lines


def usual_pins() -> Pins:
    """Each package's first line in constraints.txt."""
    pins: Pins = {}
    for line in CONSTRAINTS.read_text(encoding="utf-8").splitlines():
        if not line.startswith("#"):
            name, version = line.partition(";")[0].strip().split("==")
            pins.setdefault(name, version)
    return pins


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--upgrade", action="store_true", help="take the newest versions that are allowed")
    usual = {} if parser.parse_args().upgrade else usual_pins()

    versions: dict[str, dict[str, str]] = {}
    for platform in PLATFORMS:
        usual |= {name: next(iter(found.values())) for name, found in versions.items()}
        for name, version in pins_for(platform, as_text(usual)).items():
            versions.setdefault(name, {})[platform] = version

    lines = [line for name in sorted(versions) for line in lines_for(name, versions[name])]
    CONSTRAINTS.write_text("\n".join([HEADING, *lines, ""]), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
