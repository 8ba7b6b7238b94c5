import json

import pytest
from click.testing import CliRunner

import meshproof
from meshproof.cli import generate, inspect
from meshproof.starter.generator import generate_site
from planner.methods.ghosh.site_metrics import SiteMetrics, site_metrics_of
from tests.support import shared


@pytest.mark.parametrize(
    ("extent", "gamma"), [(0.05, 0), (0.15, 1), (0.25, 3), (0.15, 6), (0.5, 4), (0.5, 7)]
)
def test_a_generated_site_has_the_figures_that_were_asked_for(tmp_path, extent, gamma):
    metrics = site_metrics_of(
        meshproof.load_site(generate_site(tmp_path, extent=extent, gamma=gamma, beta=0.5))
    )
    assert (metrics.extent, metrics.beta, metrics.open_cells) == (extent, 0.5, round(400 * (1 - extent)))
    assert metrics.gamma == pytest.approx(gamma, abs=0.1)


def test_the_command_makes_a_site_that_inspect_describes(tmp_path):
    made = CliRunner().invoke(generate.command, [str(tmp_path), "--gamma", "5", "--beta", "2"])
    facts = json.loads(CliRunner().invoke(inspect.command, [str(tmp_path), "--json"]).stdout)

    assert "obstacle extent 15%, γ 5.0 on 10 m cells, β 2" in made.stdout
    assert (facts["obstacle_extent"], facts["gamma"], facts["beta"], facts["ghosh_method"]) == (
        0.15,
        5,
        2,
        "milp",
    )
    with pytest.raises(meshproof.InputError, match="exists already"):
        generate_site(tmp_path, extent=0.1, gamma=2, beta=1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"gamma": 0}, "the nearest has"), ({"extent": 15}, "share"), ({"cells": 1}, "cells")],
)
def test_an_impossible_request_writes_nothing(tmp_path, changes, message):
    with pytest.raises(meshproof.InputError, match=message):
        generate_site(tmp_path, **{"extent": 0.5, "gamma": 5, "beta": 1, **changes})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("extent", "gamma", "beta", "open_cells", "method"),
    [
        (0.5, 4, 2, 5000, "milp"),
        (0.5, 3, 2, 300, "smc"),
        (0.1, 6, 1, 300, "smc"),
        (0.2, 4, 1, 300, "either"),
        (0.2, 4, 1, 2000, "smc"),
        (0.2, 2, 0.5, 300, "smc"),
        (0.3, 6, 1, 300, "smc"),
        (0.3, 6, None, 300, None),
    ],
)
def test_the_choice_follows_the_papers_table(extent, gamma, beta, open_cells, method):
    assert SiteMetrics(extent, gamma, beta, 10, open_cells).method == method


def test_scattered_obstacles_have_the_lower_gamma():
    scattered, blocks = (
        site_metrics_of(meshproof.load_site(shared(f"bench/grid50-{name}-b1.toml")))
        for name in ("scattered", "blocks")
    )
    assert scattered.gamma < 3 < blocks.gamma
