"""The agent as a wheel of its own, with none of the planner's dependencies.

It is packed from the installed package, since a laptop in the field has neither the source tree nor an index.
"""

import base64
import hashlib
import io
import re
import zipfile
import zlib
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from agent.version import PACKAGE, source_files, version_of
from meshproof.provisioning.folders import zipped
from planner.core.errors import InputError

REQUIREMENTS = (
    "click>=8.1,<9",
    "gpsd-py3>=0.3,<0.4",
    "numpy>=1.24,<3",
    "opencv-python-headless>=4.10,<4.12",  # later ones need numpy 2, which breaks Bookworm's picamera2
    "paho-mqtt>=2.1,<3",
    "psutil>=5.9,<8",
    "pydantic>=2.9,<3",
)


WHEEL_NAME = re.compile(r"meshproof_agent-([\w.+]+)-py3-none-any\.whl", re.ASCII)


class Wheel(NamedTuple):
    name: str
    content: bytes

    @property
    def version(self) -> str:
        """As its agent will report it."""
        with zipfile.ZipFile(io.BytesIO(self.content)) as archive:
            names = [
                name for name in archive.namelist() if name.startswith("agent/") and name.endswith(".py")
            ]
            return version_of(self.name.split("-")[1], {name: archive.read(name) for name in names})


def read_agent(path: Path | None) -> Wheel:
    """A wheel such as a card has, or a folder with the agent's code. None is our own."""
    if path is None:
        return agent_wheel()
    try:
        for package in (path / "agent", path):
            if (package / "protocol.py").is_file():
                return _packed(package)
        if WHEEL_NAME.fullmatch(path.name):
            wheel = Wheel(path.name, path.read_bytes())
            with zipfile.ZipFile(io.BytesIO(wheel.content)) as archive:
                if archive.testzip() is None and "agent/protocol.py" in archive.namelist():
                    return wheel
    except (OSError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: cannot be read ({error}); copy it again.") from error
    raise InputError(
        f"{path}: is not an agent; give a folder of its code, or a meshproof_agent-….whl as on a card."
    )


@cache
def agent_wheel() -> Wheel:
    """Its content is the same every time."""
    return _packed(PACKAGE)


def _packed(package: Path) -> Wheel:
    version = metadata.version("meshproof")
    info = f"meshproof_agent-{version}.dist-info"
    files = source_files(package)
    files |= {
        f"{info}/{name}": "".join(f"{line}\n" for line in lines).encode()
        for name, lines in _info(version).items()
    }

    record = [f"{name},sha256={_digest(content)},{len(content)}\n" for name, content in files.items()]
    files[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()

    return Wheel(f"meshproof_agent-{version}-py3-none-any.whl", zipped(files))


def _info(version: str) -> dict[str, list[str]]:
    return {
        "METADATA": [
            "Metadata-Version: 2.1",
            "Name: meshproof-agent",
            f"Version: {version}",
            "Summary: The part of meshproof that runs on each Pi.",
            "Requires-Python: >=3.11",
            *(f"Requires-Dist: {requirement}" for requirement in REQUIREMENTS),
        ],
        "WHEEL": ["Wheel-Version: 1.0", "Generator: meshproof", "Root-Is-Purelib: true", "Tag: py3-none-any"],
        "entry_points.txt": ["[console_scripts]", "meshproof-agent = agent.cli:main"],
    }


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
