"""`meshproof run`"""

from typing import Any

import click

from meshproof.cli.measuring import EPILOG, measure, measuring_options
from meshproof.remote.experiments import run


@click.command("run", epilog=EPILOG)
@measuring_options
def command(**options: Any) -> None:
    """Keep the Pis to the plan's schedule for a time, and store that under a name.

    `meshproof serve` must be running. It puts the mode back afterwards.
    """
    measure(run, **options)
