"""The reference says what the code defines, and all that it defines is described."""

import shutil

import click
import pytest
from pydantic import BaseModel, Field

from agent.protocol import Message
from controller.web import operator_api
from tools.reference.commands import commands
from tools.reference.entries import UndocumentedError
from tools.reference.models import message, toml_keys
from tools.reference.pages import FOLDER, stale_pages
from tools.reference.routes import routes

LONGEST_M = 50


class Table(BaseModel):
    share: float = Field(0.5, gt=0, le=1)
    """A share of up to `LONGEST_M`
    metres.
    """
    start: int = Field(ge=1, le=9, alias="from")
    """Where it starts."""


class Forgetful(Message):
    """It has an `id`."""

    id: str
    size: int


def test_every_page_is_up_to_date():
    assert [page.name for page in stale_pages()] == [], "Run `make docs`."


def test_an_edited_entry_is_stale_and_a_lost_marker_is_refused(tmp_path):
    page = shutil.copytree(FOLDER, tmp_path / "reference") / "site-file.md"
    text = page.read_text(encoding="utf-8")

    page.write_text(text.replace("`k=1`", "`k=2`"), encoding="utf-8")
    assert stale_pages(page.parent)[page] == text

    page.write_text("# The site file\n")
    with pytest.raises(UndocumentedError, match="site-keys"):
        stale_pages(page.parent)


def test_a_key_takes_its_facts_from_its_definition():
    assert toml_keys(Table).splitlines() == [
        "- `from` (integer, 1–9, required): Where it starts.",
        "- `share=0.5` (>0, ≤1): A share of up to 50 metres.",
    ]


def test_a_field_or_an_option_with_no_description_is_refused():
    with pytest.raises(UndocumentedError, match=r"Forgetful\.size"):
        message(Forgetful, "Forgetful")

    command = click.Command("go", help="Go.", params=[click.Option(["--fast"])])
    with pytest.raises(UndocumentedError, match="go --fast"):
        commands(click.Group(commands=[command]), "program")


def test_a_flag_that_another_page_describes_for_one_command_is_kept_for_the_rest():
    group = click.Group()
    for name in ("first", "second"):
        option = click.Option(["--column"], help=f"A heading for the {name}.")
        group.add_command(click.Command(name, help="Go.", params=[option]))
    text = commands(group, "program", only_named={"first": "--column"})

    assert "`first [--column]`" in text
    assert "for the first" not in text
    assert "- `--column`: A heading for the second." in text


@pytest.mark.parametrize(("text", "words"), [(None, "no description"), ("Frees a stop.", "key")])
def test_a_view_must_describe_itself_and_what_it_takes(monkeypatch, text, words):
    monkeypatch.setattr(operator_api.release_stop, "__doc__", text)
    with pytest.raises(UndocumentedError, match=f"stops/release.*{words}"):
        routes("operator", described=[])
