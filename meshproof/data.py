"""Finding the data folders: `examples`, `deploy` and `firmware_config`."""

from pathlib import Path

PACKAGE = Path(__file__).parent


def data_folder(name: str) -> Path:
    """A wheel has it inside this package, and a checkout has it beside."""
    in_wheel = PACKAGE / name
    return in_wheel if in_wheel.is_dir() else PACKAGE.parent / name
