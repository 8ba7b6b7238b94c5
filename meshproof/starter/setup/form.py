"""The set-up's short form: its questions, and the keys of the site file that each answer changes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from meshproof.starter.setup.editing import value_at
from meshproof.starter.template import pixels_to_reach
from planner.settings.optics import OpticsSettings
from planner.settings.section import Place

Tables = dict[str, Any]  # a site file, parsed

USUAL_PI, USUAL_PACK_MAH = "pi-zero-2w", 20_000
INDOOR_RANGE_M = 20
OTHER_RANGES = (2 / 3, 3 / 2)  # times the present one, to show what a range is worth


class Answers(BaseModel):
    """Only those that are given change anything. None takes a requirement away."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    name: str = Field("", min_length=1, max_length=200)
    k: int = Field(1, ge=1, le=50)
    fraction: float | None = Field(None, gt=0, le=1)
    max_unseen_m: float | None = Field(None, gt=0, le=1e6)
    faults: int = Field(0, ge=0, le=5)
    tolerance_m: float = Field(0, ge=0, le=1e6)
    sense_m: float = Field(1, ge=1, le=10_000)
    radio_m: float = Field(1, ge=1, le=100_000)
    pis: int | None = Field(None, ge=1, le=100_000)
    hours: float | None = Field(None, gt=0, le=1e6)
    battery_mah: float = Field(USUAL_PACK_MAH, gt=0, le=1e9)
    customer: str | None = Field(None, max_length=200)
    contractor: str | None = Field(None, max_length=200)

    @property
    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)


@dataclass(frozen=True)
class Question:
    name: str
    kind: Literal["choice", "number", "text"]
    value: Any
    hint: str = ""
    options: dict[Any, str] = field(default_factory=dict)  # each gets a price; a number's are only examples

    @property
    def label(self) -> str:
        return LABELS[self.name]


LABELS = {
    "name": "Site name",
    "k": "Cameras that see each spot",
    "fraction": "Share that must be seen",
    "max_unseen_m": "Longest stretch of trail unseen",
    "faults": "If one Pi fails",
    "tolerance_m": "How far off its mark a Pi may stand",
    "sense_m": "Camera range, m",
    "radio_m": "Radio range, m",
    "pis": "Pis you have",
    "hours": "Hours on one battery",
    "battery_mah": "Battery pack, mAh",
    "customer": "Customer",
    "contractor": "Contractor",
}
VIEWS = {1: "1, to notice", 2: "2, to locate", 3: "3, one spare"}
FAULTS = {0: "Others may be cut off", 1: "The rest stay linked"}


def places_in(tables: Tables) -> dict[str, Place]:
    """Where each answer goes. One that this site file has no use for is left out."""
    places: dict[str, Place] = {
        "name": ("name",),
        "faults": ("network", "faults"),
        "tolerance_m": ("placement", "tolerance_m"),
        "customer": ("report", "customer"),
        "contractor": ("report", "contractor"),
    }
    if "coverage" in tables:
        places |= {key: ("coverage", 0, key) for key in ("k", "fraction", "max_unseen_m")}
    if (camera := _camera(tables)) is None:
        return places

    places |= {key: (*camera, key) for key in ("sense_m", "radio_m")}
    if "coverage" in tables:
        places |= {"pis": (*camera, "stock"), "hours": ("schedule", "hours")}
    energy = value_at(tables, (*camera, "energy")) or {}
    if not ("battery_wh" in energy or energy.get("mains")):
        places["battery_mah"] = (*camera, "energy", "battery_mah")
    return places


def questions_for(tables: Tables) -> list[Question]:
    places = places_in(tables)
    now = {name: value_at(tables, place) for name, place in places.items()}
    return [each for each in _questions(now) if each.name in places]


def _questions(now: dict[str, Any]) -> Iterator[Question]:
    yield _choice("k", now.get("k") or 1, VIEWS, "{}")
    if unseen_m := now.get("max_unseen_m"):
        yield _choice("max_unseen_m", unseen_m, dict.fromkeys((50, 150, 300), ""), "{:g} m")
    else:
        shares = dict.fromkeys((0.9, 0.95, 0.99), "")
        yield _choice("fraction", now.get("fraction") or 1, shares, "{:.0%}")
    yield _choice("faults", now["faults"] or 0, FAULTS, "Any {} may fail")

    is_indoors = (now.get("sense_m") or INDOOR_RANGE_M) < INDOOR_RANGE_M
    marks = {0.2: "", 0.5: "", 1: ""} if is_indoors else {0.5: "", 2: "2 m, by tape", 5: "5 m, by GPS"}
    yield _choice("tolerance_m", now["tolerance_m"] or 0, marks, "{:g} m")

    for name, hint in (("sense_m", "How far it finds a person."), ("radio_m", "How far two Pis link.")):
        others = [round(share * now[name]) for share in OTHER_RANGES] if now.get(name) else []
        yield Question(name, "number", now.get(name), hint, {each: f"{each} m" for each in others if each})
    yield Question(
        "pis", "number", now.get("pis"), "Besides the gateway. The plan then sees all that they can."
    )
    yield Question("hours", "number", now.get("hours"), "If need be, the cameras take turns to sleep.")
    if now.get("hours"):
        yield Question("battery_mah", "number", now.get("battery_mah"), "Of each Pi's power bank.")

    yield Question("name", "text", now["name"] or "site")
    yield Question("customer", "text", now["customer"], "Named on the report.")
    yield Question("contractor", "text", now["contractor"], "Named on the report.")


def _choice(name: str, value: float, usual: dict[Any, str], pattern: str) -> Question:
    """A value that the user has written is offered beside the usual ones."""
    options = {each: usual.get(each) or pattern.format(each) for each in sorted({*usual, value})}
    return Question(name, "choice", value, options=options)


def edits_for(answers: dict[str, Any], tables: Tables) -> dict[Place, object]:
    """With the keys that must change along with an answer, for the site file to stay sound."""
    places = places_in(tables)
    answers = {name: _tidy(value) for name, value in answers.items() if name in places}
    edits: dict[Place, object] = {places[name]: value for name, value in answers.items()}
    camera = _camera(tables) or ()
    device = value_at(tables, camera)

    if answers.get("k") == 1:
        edits["coverage", 0, "min_angle_deg"] = None
    if "sense_m" in answers and "optics" in device:
        optics, fov_deg = OpticsSettings.model_validate(device["optics"]), device.get("fov_deg", 360)
        if answers["sense_m"] > optics.range_m(fov_deg):
            edits[*camera, "optics", "pixels"] = pixels_to_reach(answers["sense_m"], optics, fov_deg)
    if "pis" in answers:
        # A budget asks for the most coverage, and this one leaves it to the stock to count the Pis.
        dearest = device.get("cost", 1) + max(
            (each.get("cost", 0) for each in _all(tables, "mount")), default=0
        )
        edits["placement", "budget"] = answers["pis"] and round(answers["pis"] * dearest, 2)
    if (answers.get("hours") or "battery_mah" in answers) and "energy" not in device:
        edits = {(*camera, "energy", "preset"): USUAL_PI, places["battery_mah"]: USUAL_PACK_MAH} | edits
    if "hours" in answers and not answers["hours"] and list(tables.get("schedule", ())) == ["hours"]:
        edits["schedule",] = None  # an empty table would still put the cameras to sleep
        del edits[places["hours"]]
    return edits


def _tidy(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _camera(tables: Tables) -> Place | None:
    """The site file's first device that senses. Those of a list of parts are changed there."""
    senses = ("sense_m" in each or "optics" in each for each in _all(tables, "device"))
    return next((("device", number) for number, does in enumerate(senses) if does), None)


def _all(tables: Tables, name: str) -> list[Tables]:
    found = tables.get(name, [])
    return [found] if isinstance(found, dict) else list(found)
