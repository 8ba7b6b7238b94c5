"""All that the pages can have done as a job. A new button on the dashboard is a row of `KINDS`."""

import sys
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from controller.evidence import Request

# One job runs at a time in each lane, so that a download never waits for a rehearsal or hides a preview.
Lane = Literal["planning", "search", "rehearsal", "paperwork", "setup", "prices"]
Group = Literal["prepare", "export", "finish"]  # where the dashboard has its button

CHANGE_JOB = (sys.executable, "-P", "-m", "controller.field.change_job")
ONE_LINE = r"^[^\x00-\x1f]*$"


class JobRequest(Request):
    """A kind is given only the options that it `takes`."""

    kind: str = Field(max_length=64)
    time_limit_s: float = Field(30, gt=0, le=3600)
    spares: int | None = Field(None, ge=0, le=10_000)
    count: int | None = Field(None, ge=1, le=10_000)
    country: str | None = Field(None, max_length=64, pattern=ONE_LINE)
    network: Literal["adhoc", "mesh", "wifi", "ethernet"] | None = None
    wifi: str | None = Field(None, max_length=64, pattern=ONE_LINE)
    wifi_password: str | None = Field(None, max_length=64, pattern=ONE_LINE, repr=False)
    gateway: bool | None = Field(None, description="Whether the first Pi is the standby time server.")
    drive: str | None = Field(None, max_length=1000, pattern=ONE_LINE)
    phase: int | None = Field(None, ge=1, le=1_000_000)
    crew: str | None = Field(None, max_length=200, pattern=ONE_LINE)


FLAGS = {"time_limit_s": "--time-limit", "drive": "--card"}  # any other option is a flag of its own name
VARIABLES = {"wifi_password": "MESHPROOF_WIFI_PASSWORD"}  # since other users can read a command line
CARD_OPTIONS = ("count", "country", "network", "wifi", "wifi_password", "gateway")
OF_A_PHASE = {  # the exports that can be of one phase, and then maybe of one crew
    **dict.fromkeys(("sheets", "bom", "csv", "gpx", "kml"), ("phase", "crew")),
    **dict.fromkeys(("pdf", "handover"), ("phase",)),
}


def flag_for(option: str, value: object) -> str:
    if isinstance(value, bool):
        return f"--{option}" if value else f"--no-{option}"
    return f"{FLAGS.get(option, f'--{option}')}={value}"


@dataclass(frozen=True)
class JobKind:
    """In `words`, `download` and `answer`, these stand for paths:

    `{site}` and `{plan}` are the site's files, and `{cards}` is its folder of cards. `{out}` is an empty
    folder of the job's own, `{draft}` a plan to preview, `{download}` the file that the job offers, and
    `{printed}` its standard output.
    """

    words: str  # after `meshproof`, or after `program`
    lane: Lane = "paperwork"
    program: tuple[str, ...] = ()
    takes: tuple[str, ...] = ()  # fields of `JobRequest`
    is_offered: bool = True  # by `POST /jobs`; any other has a route of its own
    needs_plan: bool = False
    download: str = ""  # a folder is sent as a zip file
    with_site_files: bool = False  # copies of them are put into `{out}`
    answer: str = ""  # the JSON file that holds its result, where it has no --json
    told: tuple[str, ...] | None = None  # the keys of its result that the API gives; by default all
    remembered: int = 10  # how many of the latest are kept
    group: Group | None = None
    button: str = ""
    about: str = ""

    @property
    def has_result(self) -> bool:
        """Such a job has run to its end once there is a result, whether that says yes or no."""
        return bool(self.answer or self.program) or "--json" in self.words.split()


def _export(to: str, file: str, button: str, about: str, group: Group = "export") -> JobKind:
    return JobKind(
        f"export {{site}} --to {to} -o {{download}}",
        takes=OF_A_PHASE.get(to, ()),
        needs_plan=True,
        download=f"{{out}}/{file}",
        group=group,
        button=button,
        about=about,
    )


_ONE_NODE = JobKind("{site} -o {draft}", "planning", CHANGE_JOB, is_offered=False, remembered=30)

KINDS = {
    "plan": JobKind("plan --json {site} -o {draft}", "planning", takes=("time_limit_s",)),
    "replan": JobKind("replan --json {site} -o {draft}", "planning", takes=("time_limit_s", "spares")),
    "verify": JobKind("verify --json {site}", "planning", takes=("phase",), told=()),
    "check": JobKind("check --json {site} {plan}", "planning"),
    "nearby": _ONE_NODE,
    "change": _ONE_NODE,
    "setup": JobKind("setup {site}", "setup", is_offered=False, answer="{printed}", remembered=3),
    "prices": JobKind(
        "setup {site} --prices {out}/prices.json",
        "prices",
        is_offered=False,
        answer="{out}/prices.json",
        remembered=1,
    ),
    "rehearse": JobKind(
        "rehearse {site} --plan {plan} --out {out}",
        "rehearsal",
        needs_plan=True,
        download="{out}/report.html",
        answer="{out}/report.json",
        told=("verdict",),
        remembered=2,
        group="prepare",
        button="Rehearse",
        about="Tries the whole job on simulated Pis. It changes nothing here, and may take minutes.",
    ),
    "cards": JobKind(
        "provision {site} --out {cards}",
        takes=CARD_OPTIONS,
        download="{cards}",
        group="prepare",
        button="Make the cards",
        about="The files for each Pi's SD card. They hold passwords, so keep them to yourself.",
    ),
    "sd_card": JobKind("provision {site} --out {cards}", takes=("drive",)),
    "labels": JobKind(
        "provision {site} --out {cards}",
        takes=CARD_OPTIONS,
        download="{cards}/labels.html",
        group="prepare",
        button="Labels",
        about="One to print and stick on each Pi.",
    ),
    "sheets": _export("sheets", "sheets.html", "Install sheets", "For the crew to print.", "prepare"),
    "bom": _export("bom", "bill.csv", "Bill of materials", "What to order, as a spreadsheet.", "prepare"),
    "kml": _export("kml", "plan.kml", "KML", "The plan, for Google Earth or CalTopo."),
    "gpx": _export("gpx", "plan.gpx", "GPX", "The nodes, for a handheld GPS."),
    "csv": _export("csv", "nodes.csv", "CSV", "The nodes, as a spreadsheet."),
    "png": _export("png", "plan.png", "PNG", "A picture of the plan."),
    "svg": _export("svg", "plan.svg", "SVG", "A drawing of the plan."),
    "rssi": _export("rssi", "signal.csv", "Signal", "Each measured link over time, as CSV."),
    "netjson": _export("netjson", "links.json", "NetJSON", "The measured links."),
    "k7": _export("k7", "links.k7", "K7", "The measured links, for simulators."),
    "detections": _export("detections", "detections.csv", "Detections", "What the cameras saw, as CSV."),
    "tracks": _export("tracks", "tracks.geojson", "Tracks", "Where people went, as GeoJSON."),
    "pdf": _export(
        "pdf", "report.pdf", "Report to sign", "What was required, beside what was measured.", "finish"
    ),
    "handover": _export(
        "handover",
        "handover.zip",
        "Handover archive",
        "The report, as-built map, bill and evidence, for the customer. It holds no keys.",
        "finish",
    ),
    "backup": JobKind(
        "backup {site} -o {out}/meshproof.db --keys {out}/keys",
        download="{out}",
        with_site_files=True,
        remembered=1,
        group="finish",
        button="Back up",
        about="The site, its record and its keys. It holds secrets; keep it safe, off this laptop.",
    ),
}
