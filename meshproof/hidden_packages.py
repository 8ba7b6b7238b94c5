"""Noticing a user's own planner.py, controller.py or agent.py, which Python would import in place of ours."""

import sys
from importlib.util import find_spec
from pathlib import Path

INSTALLED_IN = Path(__file__).resolve().parent.parent


class HiddenPackageError(ImportError):
    """Another module has the name of one of our packages, and comes first on the path."""


def refuse_if_hidden(*packages: str) -> None:
    """Call it before these are imported. It runs none of the user's code."""
    for name in packages:
        origin = _origin_of(name)
        if origin is not None and origin.resolve().parent != (INSTALLED_IN / name).resolve():
            theirs = origin.parent if origin.stem == "__init__" else origin
            raise HiddenPackageError(
                f'{theirs} hides meshproof\'s own package "{name}". '
                f"Rename it, for example to my_{theirs.name}, and change any import of it to match.",
                name=name,
                path=str(theirs),
            )


def _origin_of(name: str) -> Path | None:
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
    else:
        spec = find_spec(name)
        file = spec.origin if spec and spec.has_location else None
    return Path(file) if file else None
