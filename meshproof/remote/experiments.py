"""Named surveys and runs, from a script or the command line."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any
from urllib.parse import quote

from agent.protocol import Mode
from controller.store import FILE_NAME as RECORD
from controller.store import opened_even_if_read_only
from controller.store.runs import Run
from meshproof.remote.client import Client, NotServedError
from planner.core.errors import CannotBeMetError, InputError
from planner.core.progress import Progress
from planner.core.wording import counted, listed
from planner.model.site import Site

SiteLike = Site | str | PathLike[str]

PROGRESS_LINES = 10
SETTLE_S = 2.0  # until then, no Pi is missed


def survey(
    site: SiteLike,
    *,
    duration_s: float,
    name: str,
    tx_dbm: float | None = None,
    probe_interval_s: float | None = None,
    report_interval_s: float | None = None,
    wait_s: float | None = None,
    progress: Progress | None = None,
) -> Run:
    """Have the running controller keep every Pi awake and probing, and store that under `name`.

    Args:
        site: A `Site`, or the path of its file or folder. `meshproof serve` must be running for it.
        duration_s: How long to measure.
        name: To store it under. Each name is used once.
        tx_dbm: Every radio's power meanwhile. By default the plan's.
        probe_interval_s: Between a Pi's probes. By default it stays as it is.
        report_interval_s: Between a Pi's reports. By default it stays as it is.
        wait_s: The longest wait for late reports. By default two minutes.
        progress: Called with each line that the command would print.

    Returns:
        The stored run. Unless its `ending` is "completed", look at its `problems`.

    Raises:
        InputError: It did not start: no controller runs, the name is taken, or another is under way.
        CannotBeMetError: The controller went away, and did not come back.
    """
    pace = {"probe_interval_s": probe_interval_s, "report_interval_s": report_interval_s}
    return _measure(site, "survey", name, duration_s, {"tx_dbm": tx_dbm, "wait_s": wait_s, **pace}, progress)


def run(
    site: SiteLike,
    *,
    duration_s: float,
    name: str,
    probe_interval_s: float | None = None,
    report_interval_s: float | None = None,
    wait_s: float | None = None,
    progress: Progress | None = None,
) -> Run:
    """Have the running controller keep the Pis to the plan's schedule, and store that under `name`.

    Args:
        site: A `Site`, or the path of its file or folder. `meshproof serve` must be running for it.
        duration_s: How long to measure.
        name: To store it under. Each name is used once.
        probe_interval_s: Between a Pi's probes. By default it stays as it is.
        report_interval_s: Between a Pi's reports. By default it stays as it is.
        wait_s: The longest wait for late reports. By default two minutes and three epochs.
        progress: Called with each line that the command would print.

    Returns:
        The stored run. Unless its `ending` is "completed", look at its `problems`.

    Raises:
        InputError: It did not start: no controller runs, the name is taken, or another is under way.
        CannotBeMetError: The controller went away, and did not come back.
    """
    pace = {"probe_interval_s": probe_interval_s, "report_interval_s": report_interval_s}
    return _measure(site, "run", name, duration_s, {"wait_s": wait_s, **pace}, progress)


def runs(site: SiteLike) -> list[Run]:
    """The site's named surveys and runs, oldest first. It needs no controller.

    Args:
        site: A `Site`, or the path of its file or folder.
    """
    folder = _folder_of(site)
    if not (folder / RECORD).exists():
        return []
    with opened_even_if_read_only(folder, lambda warning: None) as store:
        return store.runs.all()


def stop_run(site: SiteLike) -> Run | None:
    """End the one that is under way, if any is."""
    with Client(_folder_of(site)) as client:
        for each in client.get("/runs")["runs"]:
            if each["ending"] is None:
                return _run_of(client.post(f"{_address(each['name'])}/stop"))
    return None


def _measure(
    site: SiteLike,
    mode: Mode,
    name: str,
    duration_s: float,
    options: Mapping[str, object],
    progress: Progress | None,
) -> Run:
    say = progress or (lambda message: None)
    with Client(_folder_of(site)) as client:
        state = client.post("/runs", {"name": name, "mode": mode, "duration_s": duration_s, **options})
        try:
            return _run_of(_follow(client, state, say))
        except KeyboardInterrupt:
            with suppress(InputError):  # then the controller ends it at its time
                client.post(f"{_address(name)}/stop")
                say(f"{name} is stopped, and keeps what it has measured. The Pis go back to what they did.")
            raise
        except NotServedError as error:
            raise CannotBeMetError(
                f"the controller went away during {name}. The Pis keep their reports; start "
                "`meshproof serve`, which ends the run and puts the mode and the power back."
            ) from error


def _follow(client: Client, state: Mapping[str, Any], say: Progress) -> Mapping[str, Any]:
    said, last_words = None, ""
    while state["ending"] is None:
        if (news := _news(state)) != said and (words := _in_words(state)) != last_words:
            said, last_words = news, words
            say(words)
        patience_s = max(0.0, state["planned_end_s"] - state["now_s"]) + state["settings"]["wait_s"]
        state = client.poll(_address(state["name"]), patience_s, say)
    return state


def _news(state: Mapping[str, Any]) -> object:
    """A line is due whenever this changes."""
    share = (state["now_s"] - state["start_s"]) / state["settings"]["duration_s"]
    return state["stage"], int(PROGRESS_LINES * share) if state["stage"] == "measuring" else 0


def _in_words(state: Mapping[str, Any]) -> str:
    pis, missing = counted(len(state["settings"]["nodes"]), "Pi"), state["not_heard"]
    if state["stage"] == "waiting":
        wait_s = state["start_s"] - state["now_s"]
        return f"The {state['mode']} {state['name']} starts in {wait_s:.0f} s, on {pis}."
    if state["stage"] == "collecting":
        return "Measured. Putting the network back as it was, and waiting for the last reports."

    is_settled = state["now_s"] > state["start_s"] + SETTLE_S
    absent = f" Not heard in it: {listed(missing)}." if missing and is_settled else ""
    return f"{state['planned_end_s'] - state['now_s']:,.0f} s to go.{absent}"


def _run_of(state: Mapping[str, Any]) -> Run:
    return Run(**{field.name: state[field.name] for field in fields(Run)})


def _address(name: str) -> str:
    return f"/runs/{quote(name, safe='')}"


def _folder_of(site: SiteLike) -> Path:
    if isinstance(site, Site):
        return site.folder
    path = Path(site)
    if not (path.is_file() or (path / "site.toml").is_file() or (path / RECORD).is_file()):
        raise InputError(f"{path}: there is no such site; give the path of the site's site.toml.")
    return path if path.is_dir() else path.parent
