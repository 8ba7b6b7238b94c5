"""Every Python name, command and flag that the first release offered. More may be added; none may go."""

import inspect
import pkgutil
import subprocess
import sys

import click
import pytest

import agent.cli
import meshproof
import meshproof.cli
from tests.compatibility.released import RELEASE, read_json

OFFERED = read_json(RELEASE / "offered.json")
PROGRAMS = {"meshproof": meshproof.cli.main, "meshproof-agent": agent.cli.main}

# Outside `meshproof.__all__`, but named in the release's manual or run by its cards.
DOCUMENTED = """
    agent.cli:main  agent.core:Agent.step  agent.device:Device  agent.service:serve
    agent.hardware:Camera  agent.hardware:Clock  agent.hardware:Datagram  agent.hardware:Gps
    agent.hardware:Hardware  agent.hardware:Power  agent.hardware:PowerState  agent.hardware:Radio
    agent.hardware:Sight  agent.hardware:Switched  agent.uplink:MqttUplink  agent.uplink:Uplink
    agent.protocol:Ack  agent.protocol:Batch  agent.protocol:Config  agent.protocol:Identity
    agent.protocol:Online  agent.protocol:Report
    planner.check:CheckResult  planner.check:check
    planner.radio.links:links_between  planner.radio.links:usable_links
    planner.routing.exact:cheapest_relays  planner.routing.network:Network
""".split()  # noqa: SIM905


def test_every_name_is_still_public():
    assert {*OFFERED["functions"], *OFFERED["classes"]} <= set(meshproof.__all__)


@pytest.mark.parametrize(("name", "released"), OFFERED["functions"].items())
def test_a_released_call_still_binds(name, released):
    signature = inspect.signature(getattr(meshproof, name))
    by_position, by_name_only = released["by_position"], released["by_name_only"]

    assert list(signature.bind_partial(*by_position).arguments) == by_position
    signature.bind(**dict.fromkeys([*by_position, *by_name_only]))
    signature.bind(**dict.fromkeys(released["required"]))


@pytest.mark.parametrize(("name", "members"), OFFERED["classes"].items())
def test_a_class_keeps_its_attributes(name, members):
    kind = getattr(meshproof, name)
    assert set(members) <= {*dir(kind), *inspect.get_annotations(kind)}


@pytest.mark.parametrize(
    ("program", "name"), [(program, name) for program in PROGRAMS for name in OFFERED[program]]
)
def test_a_command_keeps_its_arguments_flags_and_choices(program, name):
    released, parameters = OFFERED[program][name], PROGRAMS[program].get_command(None, name).params
    arguments = [each.name for each in parameters if isinstance(each, click.Argument)]
    options = {flag: each for each in parameters for flag in each.opts + each.secondary_opts}

    assert arguments[: len(released["arguments"])] == released["arguments"]
    for flag, choices in released["flags"].items():
        assert set(choices) <= set(getattr(options[flag].type, "choices", choices)), flag


@pytest.mark.parametrize("path", DOCUMENTED)
def test_a_documented_name_has_not_moved(path):
    assert callable(pkgutil.resolve_name(path))


@pytest.mark.parametrize("module", ["agent", "meshproof"])
def test_a_package_still_runs_as_a_program(module):
    done = subprocess.run(
        [sys.executable, "-m", module, "--help"], capture_output=True, text=True, check=True
    )
    assert "Commands:" in done.stdout
