"""The manual hangs together: its links lead somewhere, its commands exist, and it stays short."""

import re

import pytest

from agent.cli import main as agent_main
from controller.store.schema import MIGRATIONS
from meshproof.cli import COMMANDS, main
from tests.support import PROJECT

README = PROJECT / "README.md"
DOCS = PROJECT / "docs"
INDEX = DOCS / "README.md"
MANUAL = sorted(DOCS.rglob("*.md"))
EACH_PAGE = pytest.mark.parametrize("page", [README, *MANUAL], ids=lambda page: name_of(page))

KINDS = ("tutorial", "how-to", "reference", "explanation")
MOST_WORDS = 40_000
MOST_WORDS_OF_THE_INDEX = 150
MAY_MENTION_SHARED = {"docs/reference/benchmarks.md", "docs/explanation/architecture.md"}

SOURCES = (
    "agent", "benchmarks", "controller", "deploy", "examples", "firmware_config", "meshproof", "planner",
    "tests", "tools", ".ci", "Makefile", "pyproject.toml",
)  # fmt: skip
FENCED = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)


def name_of(path):
    return path.relative_to(PROJECT).as_posix()


def text_of(page):
    return page.read_text(encoding="utf-8")


def anchors_of(page):
    """As GitHub makes them. A comment in a block of code is no heading."""
    prose = FENCED.sub("", text_of(page))
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    anchors = {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
    return anchors | set(re.findall(r'<a (?:id|name)="(.*?)"', prose))


def links_in(page):
    """Each link or picture within the project, as its file and its anchor."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCED.sub("", text_of(page)))
    return [((page.parent / name).resolve() if name else page, anchor) for name, anchor in found]


def leads_somewhere(target, anchor):
    return target.exists() and (not anchor or anchor in anchors_of(target))


def source_files():
    for source in (PROJECT / name for name in SOURCES):
        files = source.rglob("*") if source.is_dir() else [source]
        yield from (file for file in files if file.is_file() and "__pycache__" not in file.parts)


def test_each_page_is_of_one_of_the_four_kinds():
    folders = [DOCS / kind for kind in KINDS]
    assert [name_of(page) for page in MANUAL if page != INDEX and page.parent not in folders] == []


def test_the_readme_leads_to_every_page():
    reached = {target for target, _ in links_in(README)}
    if INDEX in reached:
        reached |= {target for target, _ in links_in(INDEX)}

    assert [name_of(page) for page in MANUAL if page not in reached] == []


def test_the_manual_stays_short():
    words = {page: len(text_of(page).split()) for page in MANUAL}

    assert sum(words.values()) <= MOST_WORDS
    assert words.get(INDEX, 0) <= MOST_WORDS_OF_THE_INDEX


def test_users_pages_do_not_rest_on_data_outside_the_project():
    mentioning = {name_of(page) for page in (README, *MANUAL) if "../shared" in text_of(page)}
    assert mentioning <= MAY_MENTION_SHARED


def test_the_contributors_page_has_the_records_version():
    assert f"| record | {len(MIGRATIONS)}," in text_of(DOCS / "explanation/architecture.md")


def test_every_picture_is_shown():
    shown = {target for page in (README, *MANUAL) for target, _ in links_in(page)}
    assert [name_of(picture) for picture in (DOCS / "images").iterdir() if picture not in shown] == []


def test_the_pages_that_the_code_cites_exist():
    missing = [
        f"{name_of(file)}: {page.decode()} {anchor.decode()}"
        for file in source_files()
        for page, anchor in re.findall(rb"(?<![\w/.])(docs/[\w/-]+\.md)(?:#([\w-]+))?", file.read_bytes())
        if not leads_somewhere(PROJECT / page.decode(), anchor.decode())
    ]
    assert missing == []


@EACH_PAGE
def test_links_lead_to_a_file_and_a_heading(page):
    broken = [
        f"{target.name}#{anchor}" for target, anchor in links_in(page) if not leads_somewhere(target, anchor)
    ]
    assert broken == []


@EACH_PAGE
def test_commands_exist_and_have_the_options_shown(page):
    text = text_of(page).replace("\\\n", " ")
    code = "\n".join(FENCED.findall(text) + re.findall(r"`([^`]+)`", FENCED.sub("", text)))
    calls = re.findall(
        r"^ *(?:\$ |sudo )?(meshproof(?:-agent)?) ([a-z][a-z-]*)([^#|;&\n]*)", code, re.MULTILINE
    )

    for program, name, words in calls:
        group, names = (main, COMMANDS) if program == "meshproof" else (agent_main, agent_main.commands)
        assert name in names, f"{program} {name}"

        options = group.get_command(None, name).params
        known = {"--help", *(flag for option in options for flag in option.opts + option.secondary_opts)}
        assert set(re.findall(r"--[a-z][a-z-]*", words)) <= known, f"{program} {name}{words}"


@EACH_PAGE
def test_the_benchmarks_and_source_files_named_exist(page):
    text = text_of(page)
    for name in re.findall(r"python -m benchmarks\.([a-z_]+)", text):
        assert list((PROJECT / "benchmarks").glob(f"{name}*")), name

    for path in re.findall(r"`((?:agent|controller|deploy|meshproof|planner|tests)/[\w/]+\.py)`", text):
        assert (PROJECT / path).exists(), path
