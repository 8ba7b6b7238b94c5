"""Entries for the controller's routes, from each view's docstring and its `open_to`."""

import inspect
import re
from collections.abc import Callable, Collection
from typing import Any

from flask import Flask

from controller.web.app import API, add_routes
from tools.reference.entries import Entry, UndocumentedError, bullets, first_paragraph, prose
from tools.reference.models import Model, models_in


def routes(audience: str, described: Collection[Model]) -> str:
    """The fields of the `described` requests have their own entries. A view must name those of any other."""
    app = Flask(__name__, static_folder=None)
    add_routes(app)

    entries = []
    for rule in app.url_map.iter_rules():
        view = app.view_functions[rule.endpoint]
        if "audience" not in vars(view):
            raise UndocumentedError(f"{rule.rule} has no audience; give it `open_to`.")
        if vars(view)["audience"] != audience:
            continue

        path = re.sub(r"<\w+:", "<", rule.rule)
        facts = () if path.startswith(API) else ("root",)
        text = prose(first_paragraph(view.__doc__), f"The view of {rule.rule}", view)
        if missing := [name for name in _fields_taken(view, described) if f"`{name}`" not in text]:
            raise UndocumentedError(f"The view of {rule.rule} takes {missing}; name them in its docstring.")
        methods = sorted((rule.methods or set()) - {"HEAD", "OPTIONS"})
        entries += [Entry(f"{method} {path.removeprefix(API)}", text, facts) for method in methods]
    return bullets(entries)


def _fields_taken(view: Callable[..., Any], described: Collection[Model]) -> list[str]:
    """Less a format's version, and those inherited from another route's request."""
    names = re.findall(r"(?:body|query)_as\((\w+)\)", inspect.getsource(view))
    models = [model for name in names for model in models_in(view.__globals__[name])]
    return [
        field
        for model in models
        if model not in described
        for field in inspect.get_annotations(model)
        if field != "format"
    ]
