"""`meshproof generate`"""

from pathlib import Path

import click

from meshproof.cli.common import PATH
from meshproof.cli.inspect import show_site
from meshproof.starter.generator import generate_site
from planner.formats.site.load import load_site


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--extent", default=0.15, show_default=True, help="The share of the area under obstacles.")
@click.option("--gamma", default=4.0, show_default=True, help="0 for scattered obstacles, 7 for a few large.")
@click.option("--beta", default=1.0, show_default=True, help="Radio range over sensing range.")
@click.option("--cells", metavar="N", default=20, show_default=True, help="Cells of 10 m along each side.")
@click.option("--seed", metavar="N", default=0, show_default=True, help="The seed of the random numbers.")
def command(folder: Path, extent: float, gamma: float, beta: float, cells: int, seed: int) -> None:
    """Make a synthetic site in DIR, for comparing placement methods."""
    path = generate_site(folder, extent=extent, gamma=gamma, beta=beta, cells=cells, seed=seed)
    show_site(load_site(path), with_metrics=True)
    click.echo(f"Wrote {path}.")
