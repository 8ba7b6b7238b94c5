"""Entries for click's commands, from the same texts as `--help`."""

import re
from collections.abc import Mapping

import click

from tools.reference.entries import Entry, blocks, bullets, first_paragraph, limits, number, prose

STATED_DEFAULT = re.compile(r"\s*\[default: (.*)\]")  # in a help text, where the code works it out


def commands(
    group: click.Group, program: str, summaries: Mapping[str, str] = {}, only_named: Mapping[str, str] = {}
) -> str:
    """With `summaries`, each command has a section.

    `only_named` has, by command, the flags that another page describes.
    """
    context = click.Context(group)
    by_name = {name: group.get_command(context, name) for name in group.list_commands(context)}
    found = {name: command for name, command in by_name.items() if command}
    options = {name: _options(command, f"{program} {name}") for name, command in found.items()}
    shared = _shared([entry for entries in options.values() for entry in entries])

    sections = ["Commands share these options:", bullets(shared.values())]
    for name, command in found.items():
        words = [name, *(each.metavar or str(each.name).upper() for each in _arguments(command))]
        own = []
        for entry in options[name]:
            if _identity(entry) in shared or _flag(entry) in only_named.get(name, "").split():
                words.append(_usage(entry, shared.get(_identity(entry), entry)))
            else:
                own.append(entry)

        summary = prose(summaries.get(name) or first_paragraph(command.help), f"{program} {name}")
        sections += [f"## {name}" if summaries else "", f"`{' '.join(words)}`: {summary}", bullets(own)]
    return blocks(*sections)


def _shared(entries: list[Entry]) -> dict[tuple[str, str], Entry]:
    """The options that several commands have alike, with the facts that hold for all of them."""
    shared = {}
    for entry in entries:
        alike = [each for each in entries if _identity(each) == _identity(entry)]
        if len(alike) > 1:
            facts = tuple(fact for fact in entry.facts if all(fact in each.facts for each in alike))
            default = entry.default if all(each.default == entry.default for each in alike) else ""
            shared[_identity(entry)] = entry._replace(facts=facts, default=default)
    return shared


def _flag(entry: Entry) -> str:
    return next(flag for flag in entry.name.split()[0].split("/") if flag.startswith("--"))


def _identity(entry: Entry) -> tuple[str, str]:
    return _flag(entry), entry.description


def _usage(entry: Entry, described: Entry) -> str:
    """The flag, with this command's default if its description has none."""
    usage = _flag(entry) if entry.default == described.default else f"{_flag(entry)}={entry.default}"
    return usage if "required" in entry.facts else f"[{usage}]"


def _arguments(command: click.Command) -> list[click.Argument]:
    return [each for each in command.params if isinstance(each, click.Argument)]


def _options(command: click.Command, usage: str) -> list[Entry]:
    return [
        _entry(each, usage) for each in command.params if isinstance(each, click.Option) and not each.hidden
    ]


def _entry(option: click.Option, usage: str) -> Entry:
    name = "/".join(option.opts + option.secondary_opts)
    text = prose(option.help, f"{usage} {name}")
    if isinstance(option.type, click.Choice):
        name += " " + "|".join(map(str, option.type.choices))
    elif option.metavar:
        name += f" {option.metavar}"

    facts = _limits(option.type)
    facts += ["required"] if option.required else []
    facts += ["repeatable"] if option.multiple else []
    facts += [f"or `${option.envvar}`"] if option.envvar else []
    stated = STATED_DEFAULT.search(text)
    return Entry(name, STATED_DEFAULT.sub("", text), tuple(facts), stated[1] if stated else _default(option))


def _default(option: click.Option) -> str:
    if isinstance(option.default, int | float) and not option.is_flag:
        return number(option.default)
    return option.default if isinstance(option.default, str) else ""


def _limits(kind: object) -> list[str]:
    """A lower limit alone says only that a count or a time is positive."""
    if not isinstance(kind, click.IntRange | click.FloatRange) or kind.max is None:
        return []
    return limits(**{"gt" if kind.min_open else "ge": kind.min, "lt" if kind.max_open else "le": kind.max})
