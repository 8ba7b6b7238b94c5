"""Each paper's headline result beside ours. Name a paper, and the parts to run or none for all."""

import importlib

import click

from benchmarks.papers import Run

PAPERS = ("ghosh", "kirov", "mancini", "palopoli", "ramsden")


@click.command(help=__doc__)
@click.argument("paper", type=click.Choice(PAPERS))
@click.argument("parts", nargs=-1)
@click.option("--seeds", type=click.IntRange(min=1), default=5, help="Sites drawn for each row.")
@click.option("--time-limit", type=float, help="Seconds for each run, in place of the part's own.")
@click.option("--tiny", is_flag=True, help="Only the smallest sizes, to see that it runs.")
def main(paper: str, parts: tuple[str, ...], seeds: int, time_limit: float | None, tiny: bool) -> None:
    known = importlib.import_module(f"benchmarks.papers.{paper}").PARTS
    if unknown := [name for name in parts if name not in known]:
        raise click.UsageError(f"{paper} has no part {unknown[0]!r}. Choose from {', '.join(known)}.")

    for name in parts or known:
        known[name](Run(range(seeds), time_limit, tiny))


if __name__ == "__main__":
    main()
