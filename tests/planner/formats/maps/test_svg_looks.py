"""A shape counts by its colour as seen on the page, however the file spells that."""

import pytest
import shapely
from pytest import approx

from tests.planner.formats.files import warned
from tests.planner.formats.maps.samples import saved, site_of


def room(look="", group="", css=""):
    """A room of 5 × 4 m inside an outer wall."""
    return f"""<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 120 80"><style>{css}</style>
    <path d="M0 0H120V80H0Z" fill="none" stroke="#000"/>
    <g id="east" {group}><g><rect class="b a" x="60" y="10" width="50" height="40" {look}/></g></g></svg>"""


def site_with(folder, text):
    return site_of(saved(folder / "floor.svg", text), keys="scale_m = 0.1")


LIGHT = {
    "plain": room('fill="#d9d9d9"'),
    "fill-opacity": room('style="fill:#000000;fill-opacity:0.15"'),
    "per cent": room('opacity="15%"'),
    "inherited": room(group='fill-opacity=".2"'),
    "multiplied": room('opacity="0.8" fill-opacity="0.8"', 'opacity="0.8"'),
    "not undone by a child": room('opacity="1"', 'opacity="0.2"'),
    "rgba": room('fill="rgba(0, 0, 0, .15)"'),
    "rgb with spaces": room('fill="rgb(0 0 0 / 15%)"'),
    "hsla": room('fill="hsla(210deg, 80%, 20%, 0.2)"'),
    "eight digits": room('fill="#00000026"'),
    "four digits": room('fill="#0003"'),
    "current colour": room('fill="currentColor"', 'color="silver"'),
    "unknown colour": room('fill="oklch(90% 0.1 200)"'),
    "variable": room(css=":root { --tint: #0002 } .a { fill: var(--tint, black) }"),
    "nested selector": room(css="#east rect { fill-opacity: .15 } .a { fill-opacity: 1 }"),
    "child selector": room(css="#east > g > .a.b { opacity: .15 }"),
    "later rule": room(css=".a { fill: black } .b { fill: #eee }"),
}
DARK = {
    "plain": room(),
    "nearly opaque": room('fill-opacity="0.9"', 'opacity="90%"'),
    "opacity counts once": room(group='opacity="0.75"'),
    "fill-opacity is replaced": room('fill-opacity="1"', 'fill-opacity="0.1"'),
    "navy": room('fill="rgb(0%, 0%, 50%)"'),
    "rules for others": room(css="#west rect, #east > rect, .a.c, .a:hover { opacity: .1 }"),
    "rules for print": room(css="@media print { .c { fill: red } .a { opacity: .1 } }"),
}


@pytest.mark.parametrize("kind", LIGHT)
def test_a_tint_is_no_obstacle_and_keeps_its_outline(tmp_path, kind):
    site = site_with(tmp_path, LIGHT[kind])

    assert site.obstacles == ()
    assert shapely.length(site.walls) == approx([40, 18])


@pytest.mark.parametrize("kind", DARK)
def test_a_dark_fill_is_an_obstacle(tmp_path, kind):
    site = site_with(tmp_path, DARK[kind])

    assert shapely.area(site.obstacles) == approx([20])
    assert not warned(site, "style rules")


def test_the_faintest_stroke_is_a_wall(tmp_path):
    site = site_with(tmp_path, room('fill="none" stroke="#0001" stroke-opacity="0.1"', 'opacity="0.1"'))
    assert shapely.length(site.walls) == approx([40, 18])


def test_a_style_rule_that_is_not_followed_is_named(tmp_path):
    site = site_with(tmp_path, room(css="rect[x] { opacity: .1 }"))
    assert warned(site, 'the style rules for "rect[x]" were not followed')
