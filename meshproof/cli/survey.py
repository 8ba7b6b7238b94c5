"""`meshproof survey`"""

from typing import Any

import click

from meshproof.cli.measuring import EPILOG, measure, measuring_options
from meshproof.remote.experiments import survey


@click.command("survey", epilog=EPILOG)
@measuring_options
@click.option("--tx-dbm", type=float, help="Every radio's power meanwhile. [default: the plan's]")
def command(**options: Any) -> None:
    """Keep every Pi awake and probing for a time, and store that under a name.

    `meshproof serve` must be running. It puts the mode and the power back afterwards.
    """
    measure(survey, **options)
