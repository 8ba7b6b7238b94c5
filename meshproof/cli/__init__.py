"""The command line: a module for each command in `COMMANDS` below. The other modules are what they share.

A command's module is imported only when it runs, so that `--help` is instant.
"""

import gc
import importlib
import os
import sys
import time
from types import ModuleType
from typing import Any

import click

from meshproof.cli.console import prepare_console
from meshproof.hidden_packages import HiddenPackageError, refuse_if_hidden

STARTED = time.monotonic()  # time limits count the imports too

COMMANDS = {
    "demo": "Run the whole loop on simulated devices.",
    "init": "Start a site from a map.",
    "setup": "Apply a change from the dashboard's set-up page.",
    "inspect": "Show what was read from a site's map.",
    "plan": "Place the nodes, and give them routes and a schedule.",
    "schedule": "Make a schedule for nodes that are already chosen.",
    "check": "Check any plan against its site.",
    "export": "Write the plan, report or measurements for other tools.",
    "links": "List a plan's links, antennas, routing tables and parts.",
    "tradeoff": "Plot cost against energy, or against anchors' distance (DSOD).",
    "rehearse": "Plan, install, survey, run and verify a site on simulated devices.",
    "phases": "Split the installation by crew and day, and list the phases.",
    "provision": "Write each Pi's card files and label.",
    "serve": "Run the controller, with its pages, API and broker.",
    "survey": "Have every Pi probe for a time, and store that under a name.",
    "run": "Keep the Pis to the schedule for a time, and store that under a name.",
    "runs": "List the named surveys and runs.",
    "update": "Send a new agent, or new card options, to the Pis.",
    "kit": "Use the Pis of an earlier site, with no flashing.",
    "backup": "Copy the record, and the keys if asked.",
    "compact": "Compress the record, and archive old reports if the site asks.",
    "revoke": "Shut out a Pi, or replace a token.",
    "measurements": "Add your own measurements, for hardware that runs no agent.",
    "verify": "Judge the deployment on its evidence, and write the report.",
    "compare": "Show what changed between two runs, beyond chance.",
    "calibrate": "Fit models and safe ranges to measurements.",
    "replan": "Make the next plan revision and its work order.",
    "revisions": "List the plan revisions that the record holds.",
    "revert": "Bring an earlier revision back, with its pairings and evidence.",
    "generate": "Make a synthetic site for comparing methods.",
}

# These run beside a user's own agent.py or controller.py, since they import neither of ours.
PLANNER_ONLY = ("init", "setup", "inspect", "plan", "schedule", "check", "links", "tradeoff", "generate")


class LazyGroup(click.Group):
    def main(self, *args: Any, **options: Any) -> Any:
        prepare_console()
        return super().main(*args, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        if cmd_name not in PLANNER_ONLY:
            _stop_if_hidden("agent", "controller")
            # Before numpy loads. The fits are small, and threads that spin for a busy core slow them greatly.
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        command: click.Command = _imported(f"meshproof.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        _stop_if_hidden("planner")
        from planner.core.errors import CannotBeMetError, InputError

        try:
            return super().invoke(ctx)
        except InputError as error:
            for problem in error.problems:
                click.echo(f"Error: {problem}", err=True)
            sys.exit(2)
        except CannotBeMetError as error:
            click.echo(f"Cannot be met: {error}", err=True)
            sys.exit(1)
        except KeyboardInterrupt:
            click.echo("Stopped.", err=True)
            sys.exit(130)


def _imported(name: str) -> ModuleType:
    """Libraries' objects never go, so the collector is spared them while they load and afterwards."""
    if name in sys.modules or not gc.isenabled():
        return importlib.import_module(name)
    gc.disable()
    try:
        return importlib.import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def _stop_if_hidden(*packages: str) -> None:
    try:
        refuse_if_hidden(*packages)
    except HiddenPackageError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2)


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="meshproof")
def main() -> None:
    """Take a wireless camera network from a map to proof that it works.

    Exit status: 0 done or passed; 1 failed, or the requirements cannot be met; 2 bad input;
    3 nothing failed but something was not tested.
    """
