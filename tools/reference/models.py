"""Entries for the fields of pydantic models.

Descriptions are the docstrings under the fields. They are read here from the source, and not by pydantic's
`use_attribute_docstrings`, which would parse it again at every start of the agent and the command line.
"""

import ast
import inspect
import json
from collections.abc import Collection, Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from tools.reference.entries import UNLIMITED, Entry, blocks, bullets, limits, number, prose

Model = type[BaseModel]

TYPE_NAMES = {
    bool: "boolean",
    int: "integer",
    str: "text",
    bytes: "text",
    Path: "text",
    list: "list",
    tuple: "list",
    dict: "table",
}


def models_in(annotation: Any) -> list[Model]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for each in get_args(annotation) for model in models_in(each)]


def own_description(model: Model) -> str:
    return prose(model.__doc__, model.__name__, model) if model.__doc__ else ""


def field_entries(model: Model, names: Collection[str] | None = None, brief: bool = False) -> list[Entry]:
    """`brief` is for messages, whose many fields get their types and choices but no limits."""
    return [
        Entry(
            field.alias or name,
            _description(model, name),
            _facts(field, brief),
            _default(field, brief),
        )
        for name, field in model.model_fields.items()
        if names is None or name in names
    ]


def toml_tables(model: Model, path: str = "", brackets: int = 0) -> Iterator[tuple[str, Model]]:
    """Each table's header, such as `[[device.level]]`, with its model. The top level's is empty."""
    yield "[" * brackets + path + "]" * brackets, model
    for name, field in model.model_fields.items():
        for table in models_in(field.annotation):
            repeats = get_origin(field.annotation) is tuple
            yield from toml_tables(table, f"{path}.{field.alias or name}".lstrip("."), 2 if repeats else 1)


def toml_keys(model: Model) -> str:
    keys = [name for name, field in model.model_fields.items() if not models_in(field.annotation)]
    entries = field_entries(model, keys)
    return bullets(sorted(entries, key=lambda entry: "required" not in entry.facts))


def messages(*roots: Model, without: Collection[str] = ()) -> str:
    """These models and all that they hold, each once."""
    found: dict[Model, None] = {}

    def visit(model: Model) -> None:
        found[model] = None
        for field in model.model_fields.values():
            for held in models_in(field.annotation):
                visit(held)

    for root in roots:
        visit(root)
    return blocks(*(message(model, model.__name__, without) for model in found))


def message(model: Model, title: str, without: Collection[str] = ()) -> str:
    """A small message's docstring may describe its fields, by naming them.

    A field that has one possible value, such as a version, is left to the page's own text.
    """
    description = own_description(model)
    names = [
        name
        for name, field in model.model_fields.items()
        if name not in without and len(_choices(field.annotation)) != 1
        if _docstring(model, name) or f"`{name}`" not in description
    ]
    head = f"**{title}**: {description}" if description else f"**{title}**"
    return blocks(head, bullets(field_entries(model, names, brief=True)))


def _description(model: Model, name: str) -> str:
    return prose(_docstring(model, name), f"{model.__module__}.{model.__name__}.{name}", model)


def _docstring(model: Model, name: str) -> str | None:
    owner = next(each for each in model.__mro__ if name in inspect.get_annotations(each))
    return _docstrings(inspect.getfile(owner)).get((owner.__name__, name))


@cache
def _docstrings(source: str) -> dict[tuple[str, str], str]:
    """By class and field."""
    found = {}
    for owner in ast.walk(ast.parse(Path(source).read_bytes())):
        if isinstance(owner, ast.ClassDef):
            for pair in pairwise(owner.body):
                match pair:
                    case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        found[owner.name, name] = text
    return found


def _facts(field: FieldInfo, brief: bool) -> tuple[str, ...]:
    types = dict.fromkeys(_type_name(each) for each in _alternatives(field.annotation))
    default = _default(field, brief)
    is_plain_from_default = default and (
        field.annotation in (bool, str) or len(_choices(field.annotation)) == 1
    )
    facts = [] if is_plain_from_default else ["/".join(filter(None, types))]

    if not brief:
        facts += [*limits(**_bounds(field)), "required" if field.is_required() else ""]
    return tuple(filter(None, facts))


def _alternatives(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [each for part in get_args(annotation) for each in _alternatives(part)]
    return [] if annotation is NoneType else [annotation]


def _choices(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) is Literal else ()


def _type_name(annotation: Any) -> str:
    """Plain numbers are the usual case, and go unnamed."""
    if choices := _choices(annotation):
        return "/".join(f"`{json.dumps(choice)}`" for choice in choices)
    if held := models_in(annotation):
        return held[0].__name__ + (" list" if get_origin(annotation) else "")
    return "" if annotation is float else TYPE_NAMES[get_origin(annotation) or annotation]


def _bounds(field: FieldInfo) -> dict[str, float]:
    """Those of an optional `Annotated` type are inside its union."""
    inner = [each for part in get_args(field.annotation) for each in getattr(part, "__metadata__", ())]
    rules = [*field.metadata]
    if get_origin(field.annotation) in (Union, UnionType):
        rules += [rule for each in inner if isinstance(each, FieldInfo) for rule in each.metadata]
    return {
        name: getattr(rule, name)
        for rule in rules
        for name in ("ge", "gt", "le", "lt")
        if hasattr(rule, name)
    }


def _default(field: FieldInfo, brief: bool) -> str:
    """Empty where leaving the field out means none or no limit; if `brief`, also for zero and false."""
    value = None if field.is_required() else field.get_default(call_default_factory=True)
    if not value and (brief or not isinstance(value, int | float)):
        return ""
    if isinstance(value, bool | str | list):
        return json.dumps(value)
    if isinstance(value, tuple):
        return f"[{','.join(map(number, value))}]"
    return number(value) if isinstance(value, int | float) and value < UNLIMITED else ""
