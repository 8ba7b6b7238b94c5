"""`meshproof serve`"""

import io
import json
import logging
import os
import signal
import sys
from dataclasses import asdict
from pathlib import Path

import click
import segno

from controller.broker.address import BrokerAddress
from controller.serve import Options, Ready, serve
from controller.service.site_watch import no_site
from controller.store import FILE_NAME as RECORD
from controller.store import Store
from meshproof.cli.common import PATH, site_argument
from planner.core.errors import InputError
from planner.formats.site.load import load_site
from planner.model.site import PLAN_NAME, Site

PORT = click.IntRange(0, 65535)
WHITE_ON_BLACK = "\x1b[97;40m"  # so that the code scans on a light terminal too


@click.command("serve")
@site_argument
@click.option("--host", default=Options.host, show_default=True, help="The address to listen on.")
@click.option(
    "--port",
    type=PORT,
    default=Options.port,
    show_default=True,
    help="The pages' port; 0 takes any free one.",
)
@click.option(
    "--broker-port",
    type=PORT,
    default=Options.broker_port,
    show_default=True,
    help="The embedded broker's port.",
)
@click.option(
    "--broker",
    metavar="URL",
    envvar="MESHPROOF_BROKER",
    help="An outside broker: mqtts://[USER:PASSWORD@]HOST[:PORT].",
)
@click.option("--name", help="The host name by which phones reach this computer.")
@click.option("--certificate", type=PATH, help="Your own certificate for the pages (PEM), with --key.")
@click.option("--key", type=PATH, help="Its private key (PEM).")
@click.option("--new-tokens", is_flag=True, help="Replace the links given out so far.")
@click.option("--reset-clock", is_flag=True, help="Put the site's time back to this computer's.")
@click.option("--json", "as_json", is_flag=True, help="Print addresses and tokens as JSON once ready.")
@click.option("--simulated-clock", type=PATH, hidden=True)
def command(
    site_path: Path,
    host: str,
    port: int,
    broker_port: int,
    broker: str | None,
    name: str | None,
    certificate: Path | None,
    key: Path | None,
    new_tokens: bool,
    reset_clock: bool,
    as_json: bool,
    simulated_clock: Path | None,
) -> None:
    """Run the controller: pages, API, broker and ingest. Ctrl-C stops it.

    Where SITE is a folder with no site.toml, or a new one, the dashboard sets a site up in it.
    """
    if bool(certificate) != bool(key):
        raise InputError("--certificate and --key go together; give both, or neither to use the site's own.")

    options = Options(
        host=host,
        port=port,
        broker_port=broker_port,
        broker=BrokerAddress.parse(broker) if broker else None,
        name=name,
        certificate=(certificate, key) if certificate and key else None,
        new_tokens=new_tokens,
        reset_clock=reset_clock,
        simulated_clock=simulated_clock,
        command=(sys.executable, "-P", "-m", "meshproof"),
    )
    logging.basicConfig(format="%(asctime)s  %(message)s", datefmt="%H:%M:%S")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # until the web server takes over
    site = _site_at(site_path)
    if as_json:
        serve(site, options, _print_json)
    else:
        serve(site, options, _welcome, _welcome_again)


def _site_at(path: Path) -> Site:
    """A name that ends in .toml is a site file's, and a slip in it must not start a new site."""
    is_folder = os.path.isdir(path)  # noqa: PTH112 (pathlib's raises for an impossible name)
    if not os.path.lexists(path) and path.suffix.lower() == ".toml":
        raise InputError(f"{path}: no such file; check its name, or start a site with `meshproof serve DIR`.")
    if os.path.lexists(path / "site.toml" if is_folder else path):
        return load_site(path)

    if is_folder and _has_been_planned(path):
        raise InputError(
            f"{path / 'site.toml'}: no such file, though the folder has a plan; name its site file, or give "
            "another folder for a new site."
        )
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made ({error.strerror}); name another folder.") from error
    return no_site(path / "site.toml")


def _has_been_planned(folder: Path) -> bool:
    if (folder / PLAN_NAME).exists():
        return True
    if not (folder / RECORD).exists():
        return False
    with Store(folder) as store:
        return bool(store.revisions.in_force())


def _print_json(ready: Ready) -> None:
    click.echo(json.dumps(asdict(ready)))


def _welcome_again(ready: Ready) -> None:
    click.echo("\nThe Pis are on another of this computer's networks, so phones should use this code.")
    _welcome(ready)


def _welcome(ready: Ready) -> None:
    if not ready.has_site:
        click.echo("There is no site here yet. Open the dashboard in a browser, and drop a map on it.")
        click.echo(f"{click.style('Dashboard   ', bold=True)}{ready.dashboard_url}")
        click.echo("Leave this running. Ctrl-C stops the controller.")
        return

    if sys.stdout.encoding.lower().startswith("utf"):
        picture = io.StringIO()
        segno.make(ready.installer_url, error="l").terminal(picture, compact=True, border=2)
        for line in picture.getvalue().splitlines():
            click.echo(f"  {WHITE_ON_BLACK}{line}\x1b[0m")

    lines = {
        "Installers": f"scan the code, or open {ready.installer_url}",
        "Network": ready.interfaces[ready.url]
        and f"phones must join the one on {ready.interfaces[ready.url]}",
        "Android": "if it says that the Wi-Fi has no internet, stay connected, or turn mobile data off",
        "Dashboard": ready.dashboard_url,
        "Also at": ", ".join(_with_interface(url, ready) for url in ready.other_urls),
        "Broker": f"port {ready.broker_port}" + ("" if ready.broker_pid else f" of {ready.broker_host}"),
        "A warning?": f"phones warn of the certificate once; {ready.trust_url} explains",
        "SHA-256": ready.ca_fingerprint,
    }
    for label, text in lines.items():
        if text:
            click.echo(f"{click.style(f'{label:12}', bold=True)}{text}")
    click.echo("Ctrl-C stops the controller.")


def _with_interface(url: str, ready: Ready) -> str:
    return f"{url} ({ready.interfaces[url]})" if ready.interfaces[url] else url
