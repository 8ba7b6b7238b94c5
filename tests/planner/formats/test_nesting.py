"""Deep nesting in TOML and JSON."""

import json
import tomllib

import pytest
import shapely

from agent.errors import SetupError
from agent.settings import read_settings
from planner.core.errors import InputError
from planner.formats.plan.plan_file import read_plan
from planner.formats.site import toml_nesting
from planner.formats.site.load import load_site
from tests.planner.formats.files import AREA, collection, feature, only_problem, write_site

TOO_DEEP = "keys or brackets are nested more than 10 deep; write it as a plain key = value."
NOISE = "[{a." * 20


def dotted(depth, part="a"):
    return ".".join([part] * depth)


NESTINGS = {
    "dotted key": lambda depth: f"{dotted(depth)} = 1",
    "quoted parts": lambda depth: dotted(depth, " '#' ") + " = 1",
    "header": lambda depth: f"[{dotted(depth)}]",
    "array of tables": lambda depth: f"[[{dotted(depth)}]]",
    "key in an inline table": lambda depth: f"a = {{{dotted(depth)} = 1}}",
    "inline tables": lambda depth: "a = " + "{a = " * depth + "1" + "}" * depth,
    "arrays": lambda depth: "a = " + "[" * depth + "]" * depth,
}
EACH_NESTING = pytest.mark.parametrize("nested", NESTINGS.values(), ids=NESTINGS)


@EACH_NESTING
@pytest.mark.parametrize("depth", [11, 300, 3000, 100_000])
def test_deep_toml_is_refused_with_its_line(tmp_path, nested, depth):
    path = write_site(tmp_path, AREA, tables=nested(depth))
    assert only_problem(path) == f"{path}, line 8: {TOO_DEEP}"


@pytest.mark.parametrize(
    "text", [*(nested(3000) for nested in NESTINGS.values()), "a = " + "9" * 5000], ids=len
)
def test_an_agents_settings_are_refused_too(tmp_path, text):
    path = tmp_path / "agent.toml"
    path.write_text(f"[camera]\n{text}")
    with pytest.raises(SetupError, match=r"agent\.toml: "):
        read_settings(path)


@EACH_NESTING
def test_toml_may_be_ten_deep(nested):
    assert toml_nesting.line_nested_too_deeply(nested(10)) is None


def test_the_deepest_toml_that_is_let_through_is_only_an_unknown_key(tmp_path):
    headers = "".join(f"[[{dotted(depth)}]]\n" for depth in range(1, 11))
    value = f"{{{dotted(10)} = " * 10 + "1" + "}" * 10
    path = write_site(tmp_path, AREA, tables=f"{headers}{dotted(10)} = {value}")

    assert 'line 8: unknown key "a"' in only_problem(path)


@pytest.mark.parametrize(
    "text",
    [
        f"# it's {NOISE} {dotted(20)}",
        f'a = "\\"{NOISE}\\\\"',
        f"a = ['{NOISE}\\', '{dotted(20)}']",
        f'a = """\n""{NOISE}\\\n\\"""{NOISE}""""',
        f"a = '''\n''{NOISE}\n'''''",
        f"a = [{'1.5, ' * 20}{'[1.5], ' * 20}]",
    ],
    ids=range(6),
)
def test_strings_comments_and_numbers_are_not_nesting(text):
    tomllib.loads(text)
    assert toml_nesting.line_nested_too_deeply(text) is None

    next_line = text.count("\n") + 2
    assert toml_nesting.line_nested_too_deeply(f"{text}\n{dotted(11)} = 1") == next_line


@pytest.mark.parametrize("depth", [101, 950, 100_000])
@pytest.mark.parametrize("name", ["map.geojson", "plan.geojson", "corrections.json"])
def test_deep_json_is_refused_with_its_line(tmp_path, name, depth):
    path = write_site(tmp_path, AREA)
    (tmp_path / name).write_text('{"features": [],\n"a":\n' + "[" * depth + "]" * depth + "}")

    with pytest.raises(InputError, match=f"{name}, line 3: nested too deeply, with more than 100 brackets"):
        read_plan(tmp_path / "plan.geojson", load_site(path))


def test_brackets_in_a_json_string_are_not_nesting(tmp_path):
    path = write_site(tmp_path)
    shed = feature("obstacle", shapely.box(1, 1, 5, 5), folder="C:\\", note='"' + "[{" * 200)
    (tmp_path / "map.geojson").write_text(json.dumps(collection(AREA, shed)))

    assert len(load_site(path).obstacles) == 1


def test_a_number_of_thousands_of_digits_is_refused_with_its_line(tmp_path):
    path = write_site(tmp_path, AREA, tables=f"[coverage]\nk = 0x{'f' * 5000}")
    assert "line 9: holds an absurd number" in only_problem(path)
