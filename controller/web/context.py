"""What every view needs: the running controller, and a way to read a request's body."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from flask import current_app, request
from pydantic import TypeAdapter, ValidationError
from werkzeug.exceptions import UnsupportedMediaType

from controller.credentials.tokens import Tokens
from controller.field.situation import Situation
from controller.service.controller import Controller
from controller.service.experiments import Experiments
from controller.service.jobs import Jobs
from controller.service.lookout import Lookout
from controller.web.hosting import Hosting
from planner.core.errors import InputError
from planner.core.wording import capped, complaint

Body = TypeVar("Body")


@dataclass(frozen=True)
class Parts:
    controller: Controller
    tokens: Tokens
    jobs: Jobs
    experiments: Experiments
    hosting: Hosting
    lookout: Lookout


def parts() -> Parts:
    found: Parts = current_app.extensions["meshproof"]
    return found


def controller() -> Controller:
    return parts().controller


def situation() -> Situation:
    return controller().refresh()


def body_as(shape: type[Body] | TypeAdapter[Body]) -> Body:
    if not request.is_json:
        raise UnsupportedMediaType("Send JSON, with Content-Type: application/json.")
    with _refused_in_words():
        return (shape if isinstance(shape, TypeAdapter) else TypeAdapter(shape)).validate_json(
            request.get_data()
        )


def query_as(shape: type[Body]) -> Body:
    with _refused_in_words():
        return TypeAdapter(shape).validate_python(request.args.to_dict())


@contextmanager
def _refused_in_words() -> Iterator[None]:
    try:
        yield
    except ValidationError as failure:
        problems = []
        for error in failure.errors():
            name = ".".join(map(str, error["loc"])) or "The body"
            if error["type"] == "extra_forbidden":
                problems.append(f"{name} is not a field of this request; remove it.")
            elif error["type"].startswith(
                ("json_", "union_tag", "bytes_", "string_pattern", "string_too_long")
            ):
                problems.append(f"{name}: {error['msg'][:200]}.")
            else:
                problems.append(complaint(name, error))
        raise InputError(*capped(problems)) from None
