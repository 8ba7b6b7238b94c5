"""The manual hangs together: its links lead somewhere, and its commands exist."""

import re

import pytest

from meshproof.cli import COMMANDS, main
from tests.support import PROJECT

README = PROJECT / "README.md"
PAGES = [README, *sorted((PROJECT / "docs").glob("*.md"))]
EACH_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in README.read_text()] == []


@EACH_PAGE
def test_links_lead_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors_of(target), f"{name}#{anchor}"


@EACH_PAGE
def test_commands_have_the_options_shown_and_benchmarks_exist(page):
    text = page.read_text()
    for name, words in re.findall(
        rf"(?:^\s*|`|\$ )meshproof ({'|'.join(COMMANDS)})\b([^`#\n]*)", text, re.MULTILINE
    ):
        options = main.get_command(None, name).params
        known = {"--help", *(flag for option in options for flag in option.opts + option.secondary_opts)}
        assert set(re.findall(r"--[a-z][a-z-]*", words)) <= known, f"{name}{words}"

    for name in re.findall(r"python -m benchmarks\.([a-z_]+)", text):
        assert list((PROJECT / "benchmarks").glob(f"{name}*")), name
