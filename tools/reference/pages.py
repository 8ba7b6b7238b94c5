"""The generated parts, and putting them into the pages."""

import inspect
import math
import re
from collections import Counter
from pathlib import Path
from typing import get_args

import agent.cli
import agent.settings
import meshproof
import meshproof.cli
from agent import protocol
from controller import evidence
from controller.field.claims import ClaimRequest
from meshproof.starter.setup.change import Change
from meshproof.testbed.faults.kinds import KINDS
from meshproof.testbed.world import conditions
from planner.settings.site import Settings
from tools.reference.commands import commands
from tools.reference.entries import (
    Entry,
    UndocumentedError,
    blocks,
    bullets,
    limits,
    number,
    prose,
)
from tools.reference.models import (
    field_entries,
    message,
    messages,
    models_in,
    own_description,
    toml_keys,
    toml_tables,
)
from tools.reference.routes import routes

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
MARKED = re.compile(r"(<!-- generated:(\S+) -->\n).*?(<!-- /generated -->)", re.DOTALL)

# These options only stand for keys of `[map]` and of agent.toml, which other pages describe.
MAP_FLAGS = (
    "--role --column --units --scale --width --ruler --tie --trace --floor --band --height-units --encoding "
    "--latitude-first"
)
CAMERA_FLAGS = "--lens --fov-deg --mount --height-px --frames-per-s --person-model"


def site_keys() -> str:
    sections = []
    for header, model in toml_tables(Settings):
        if header:
            sections += [f"## `{header}`", prose(model.__doc__, f"The table {header}", model)]
        sections.append(toml_keys(model))
    return blocks(*sections)


def agent_settings() -> str:
    tables = toml_tables(agent.settings.Settings)
    return blocks(*(blocks(header and f"**`{header}`**", toml_keys(model)) for header, model in tables))


def faults() -> str:
    entries = []
    for name, kind in KINDS.items():
        size = "" if math.isinf(kind.usual_size) else number(kind.usual_size)
        entries.append(Entry(name, f"{kind.size_means}.", (f"`{kind.check}`",), size))
    return bullets(entries)


def world_keys() -> str:
    fallbacks = {
        "tx_dbm": conditions.USUAL_TX_DBM,
        "gain_dbi": conditions.USUAL_GAIN_DBI,
        "pixels": conditions.USUAL_PIXELS,
    }
    defaults = vars(conditions.USUAL_CONDITIONS) | fallbacks
    return bullets(
        Entry(name, f"{key.means}.", tuple(limits(ge=key.least, le=key.most)), number(defaults[name]))
        for name, key in conditions.KEYS.items()
    )


def actions() -> str:
    kinds = get_args(evidence.CrewAction)
    common = evidence.Undo.__bases__[0]  # what all actions have
    sections = [own_description(common), bullets(field_entries(common, brief=True))]
    for model in kinds:
        (kind,) = get_args(model.model_fields["kind"].annotation)
        sections.append(message(model, f"`{kind}`", without=evidence.AtNode.model_fields))
    return blocks(*sections, message(evidence.Place, "Place"))


def setup_change() -> str:
    entries = []
    for entry in field_entries(Change, brief=True):
        held = models_in(Change.model_fields[entry.name].annotation)
        names = tuple(f"`{name}`" for model in held for name in model.model_fields)
        entries.append(entry._replace(facts=names or entry.facts))
    return bullets(entries)


def topics() -> str:
    return bullets(
        Entry(topic("ID").rpartition("/")[2], prose(topic.__doc__, f"agent.protocol.{name}"))
        for name, topic in vars(protocol).items()
        if name.endswith("_topic")
    )


def protocol_messages() -> str:
    """Every message that no other holds, and after each those that it does."""
    every = [each for each in protocol.Message.__subclasses__() if each.__module__ == protocol.__name__]
    held = {
        each
        for model in every
        for field in model.model_fields.values()
        for each in models_in(field.annotation)
    }
    roots = [model for model in every if model not in held and model is not protocol.Identity]
    return messages(*roots, protocol.Identity)


def python_names() -> str:
    functions, classes = [], []
    for name in meshproof.__all__:
        offered = getattr(meshproof, name)
        first_sentence = re.split(r"(?<=\.)\s", offered.__doc__ or "")[0]
        summary = prose(first_sentence, f"meshproof.{name}")
        if inspect.isclass(offered):
            classes.append(Entry(name, summary))
        else:
            first, *others = inspect.signature(offered).parameters.values()
            needed = [first.name, *(each.name for each in others if each.default is each.empty)]
            functions.append(Entry(f"{name}({', '.join(needed)})", summary))
    return bullets(functions + classes)


def parts() -> dict[str, str]:
    described = [ClaimRequest]
    return {
        "site-keys": site_keys(),
        "agent-settings": agent_settings(),
        "commands": commands(meshproof.cli.main, "meshproof", meshproof.cli.COMMANDS, {"init": MAP_FLAGS}),
        "agent-commands": commands(agent.cli.main, "meshproof-agent", only_named={"detect": CAMERA_FLAGS}),
        "faults": faults(),
        "world": world_keys(),
        "anyone-routes": routes("anyone", described),
        "installer-routes": routes("installer", described),
        "operator-routes": routes("operator", described),
        "claims": blocks(own_description(ClaimRequest), bullets(field_entries(ClaimRequest, brief=True))),
        "actions": actions(),
        "setup-change": setup_change(),
        "topics": topics(),
        "messages": protocol_messages(),
        "python": python_names(),
    }


def stale_pages(folder: Path = FOLDER) -> dict[Path, str]:
    """Each page that is out of date, with the text that it should have."""
    texts = {page: page.read_text(encoding="utf-8") for page in sorted(folder.glob("*.md"))}
    generated = parts()

    places = Counter(match[2] for text in texts.values() for match in MARKED.finditer(text))
    if wrong := sorted(name for name in {*generated, *places} if places[name] != (name in generated)):
        raise UndocumentedError(f"{folder}: each part needs one pair of markers, and these do not: {wrong}.")

    def filled(match: re.Match[str]) -> str:
        return f"{match[1]}\n{generated[match[2]]}\n\n{match[3]}"

    fresh = {page: MARKED.sub(filled, text) for page, text in texts.items()}
    return {page: text for page, text in fresh.items() if text != texts[page]}
