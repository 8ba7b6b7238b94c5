"""`meshproof serve`"""

import io
import json
import logging
import signal
import sys
from dataclasses import asdict
from pathlib import Path

import click
import segno

from controller.broker.address import BrokerAddress
from controller.serve import Options, Ready, serve
from meshproof.cli.common import PATH, site_argument
from planner.core.errors import InputError
from planner.formats.site.load import load_site

PORT = click.IntRange(0, 65535)
WHITE_ON_BLACK = "\x1b[97;40m"  # so that the code scans on a light terminal too


@click.command("serve")
@site_argument
@click.option("--host", default=Options.host, show_default=True, help="The address to listen on.")
@click.option(
    "--port", type=PORT, default=Options.port, show_default=True, help="Of the pages; 0 is any free one."
)
@click.option(
    "--broker-port", type=PORT, default=Options.broker_port, show_default=True, help="Of the embedded broker."
)
@click.option(
    "--broker",
    metavar="URL",
    envvar="MESHPROOF_BROKER",
    help="Use an outside broker: mqtts://[USER:PASSWORD@]HOST[:PORT].",
)
@click.option("--name", help="The host name by which phones reach this computer.")
@click.option("--certificate", type=PATH, help="Your own certificate for the pages (PEM), with --key.")
@click.option("--key", type=PATH, help="Its private key (PEM).")
@click.option("--new-tokens", is_flag=True, help="Revoke the links given out so far, and print new ones.")
@click.option(
    "--reset-clock", is_flag=True, help="Put the site's time back to this computer's, if it is ahead."
)
@click.option(
    "--json", "as_json", is_flag=True, help="Once ready, print addresses and tokens as one line of JSON."
)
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
    """Run the controller: pages, API, broker and ingest. Ctrl-C stops it."""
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
    if as_json:
        serve(load_site(site_path), options, _print_json)
    else:
        serve(load_site(site_path), options, _welcome, _welcome_again)


def _print_json(ready: Ready) -> None:
    click.echo(json.dumps(asdict(ready)))


def _welcome_again(ready: Ready) -> None:
    click.echo("\nThe Pis are on another of this computer's networks, so phones should use this code.")
    _welcome(ready)


def _welcome(ready: Ready) -> None:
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
