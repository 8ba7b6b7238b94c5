"""The options that ask for a part of the record."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from controller.core.asked import Asked
from meshproof.cli.times import Moment

Command = Callable[..., None]
FLAGS = "--run, --revision, --since and --until"


def stretch_options(revision_help: str) -> Callable[[Command], Command]:
    """The command gets them as one argument, `asked`."""

    def decorate(command: Command) -> Command:
        @click.option("--run", metavar="NAME", help="Only this survey or run; `meshproof runs` lists them.")
        @click.option("--revision", type=click.IntRange(min=1), help=revision_help)
        @click.option("--since", "since_s", type=Moment(), help="Only reports from this time on.")
        @click.option("--until", "until_s", type=Moment(), help="Only the record before this time.")
        @wraps(command)
        def with_asked(
            run: str | None, revision: int | None, since_s: float | None, until_s: float | None, **others: Any
        ) -> None:
            command(asked=Asked(run, revision, since_s, until_s), **others)

        return with_asked

    return decorate
