"""`meshproof-agent`."""

import json
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from agent.errors import SetupError
from agent.files import claim_folder
from agent.version import running_version

if TYPE_CHECKING:
    from agent.device import Device

ROOT = Path(os.environ.get("DESTDIR") or "/")  # as for the card's scripts, a folder may stand for the Pi
SETTINGS = ROOT / "boot/firmware/meshproof/agent.toml"
RUN_FOLDER = ROOT / "run/meshproof-agent"
UPDATER = ROOT / "opt/meshproof/updater.py"
UPDATER_FOLDER = ROOT / "var/lib/meshproof-update"
PATH = click.Path(path_type=Path)
COLOURS = {"ok": "green", "warning": "yellow", "failed": "red", "skipped": None}

DEVICE_OPTIONS = [
    click.option(
        "--identity",
        type=PATH,
        default="/etc/meshproof/identity.json",
        show_default=True,
        help="The device's name and keys.",
    ),
    click.option("--settings", type=PATH, help="Its agent.toml. [default: the card's]"),
    click.option(
        "--state",
        type=PATH,
        default="/var/lib/meshproof-agent",
        show_default=True,
        help="The folder for its outbox and schedule.",
    ),
    click.option("--camera", help="Replaces the setting camera.source."),
]


def device_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(DEVICE_OPTIONS):
        command = option(command)
    return command


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(running_version(), prog_name="meshproof-agent")
def main() -> None:
    """The part of meshproof that runs on each Pi.

    Exit status: 0 done; 1 the self-test found a fault; 2 the agent cannot run as it is set up.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads: each thread costs memory
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")  # our own messages say what to do
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # likewise
    os.environ.setdefault("LIBCAMERA_LOG_LEVELS", "*:ERROR")  # or it logs a dozen lines at every wake


@main.command()
@device_options
def run(identity: Path, settings: Path | None, state: Path, camera: str | None) -> None:
    """Measure and report until stopped."""
    from agent.service import serve
    from agent.uplink.updates import UpdateFolders

    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())

    updates = None
    if UPDATER.exists() and RUN_FOLDER.is_dir():
        updates = UpdateFolders(SETTINGS.parent, state / "update", RUN_FOLDER, UPDATER_FOLDER)

    with _plain_errors(), claim_folder(state), closing(_open_device(identity, settings, camera)) as device:
        serve(device, state, stop, updates)


@main.command()
@device_options
@click.option(
    "--wait", "wait_s", type=click.FloatRange(min=0), default=20, help="Seconds to allow the parts."
)
@click.option("--snapshot", type=PATH, help="Save the unwrapped view here, as a PNG.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead.")
def selftest(
    identity: Path,
    settings: Path | None,
    state: Path,
    camera: str | None,
    wait_s: float,
    snapshot: Path | None,
    as_json: bool,
) -> None:
    """Try each part, and say what is wrong and how to fix it."""
    from agent.selftest import Selftest, try_storage

    logging.disable(logging.WARNING)  # the findings say it all
    with _plain_errors(), claim_folder(state):
        storage = try_storage(state)
        with closing(_open_device(identity, settings, camera)) as device:
            click.echo(f"Trying {device.identity.device} for up to {wait_s:g} s.", err=True)
            test = Selftest(device)
            findings = [storage, *test.run(wait_s)]

            if as_json:
                click.echo(json.dumps({"findings": [each._asdict() for each in findings]}, indent=2))
            else:
                for part, result, message in findings:
                    click.echo(f"{part:<11}{click.style(f'{result:<9}', fg=COLOURS[result])}{message}")
            if snapshot:
                test.save_view(snapshot)

    sys.exit(1 if any(each.result == "failed" for each in findings) else 0)


@main.command()
@click.argument("video", type=PATH)
@click.option("--lens", type=click.Choice(["fisheye", "flat"]), help="The kind of lens. [default: fisheye]")
@click.option("--fov-deg", type=float, help="The angle across the image. [default: 62 if flat, else 180]")
@click.option(
    "--mount", type=click.Choice(["down", "up", "mirror"]), help="How the lens faces. [default: down]"
)
@click.option("--height-px", type=int, help="Taller frames are shrunk to this. [default: 768]")
@click.option("--frames-per-s", type=float, help="How often to look. [default: 4]")
@click.option(
    "--person-model", "--model", metavar="MODEL", help="An ONNX file, its folder, or owner/name on a hub."
)
@click.option("--settings", type=PATH, help="An agent.toml, for whatever these options leave out.")
@click.option("--picture", type=PATH, help="Draw what it saw here, as a PNG or a JPEG.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead.")
def detect(
    video: Path, settings: Path | None, picture: Path | None, as_json: bool, **camera: str | float | None
) -> None:
    """Look for people in VIDEO, just as a Pi would."""
    from agent.hardware.trial import Trial, camera_settings, check_picture_path

    with _plain_errors():
        if picture:
            check_picture_path(picture, video)
        trial = Trial(video, camera_settings(settings, camera))
        for warning in trial.warnings():
            click.echo(f"Warning: {warning}", err=True)
        click.echo(json.dumps(trial.to_json()) if as_json else "\n".join(trial.summary()))
        if picture:
            trial.draw(picture)


def _open_device(identity: Path, settings_path: Path | None, camera: str | None) -> "Device":
    from agent.device import Device
    from agent.settings import Settings, read_identity, read_settings, with_camera

    if settings_path is None and SETTINGS.exists():
        settings_path = SETTINGS
    settings = read_settings(settings_path) if settings_path else Settings()
    if camera:
        settings = with_camera(settings, camera)
    return Device(read_identity(identity), settings, RUN_FOLDER if RUN_FOLDER.is_dir() else None)


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except SetupError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2)
