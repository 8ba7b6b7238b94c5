"""How long-running work tells its caller where it has got to."""

from collections.abc import Callable

Progress = Callable[[str], None]


def quiet(message: str) -> None:
    """The `Progress` of a caller who does not want any."""
