"""Edits of a site file that someone wrote by hand."""

import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshproof.starter.setup.editing import edited, value_at
from meshproof.starter.setup.form import edits_for

BY_HAND = """\
# Ana's notes
name = "Yard"  # as on the order

[map]
file = [
  "a.geojson",  # from the survey
  "b.geojson",
]

# What the customer asked for
[coverage]  # see the contract
k = 2  # agreed on Monday
min_angle_deg = 15  # to locate people
# fraction = 0.9

# The kit
[[device]]
name = "relay"
radio_m = 90

[[device]]  # the blue ones
name = "camera"
sense_m = 30  # measured
radio_m = 60
[device.optics]
pixels = 768

# Not before June
[schedule]  # for the packs
hours = 20  # one night

[map.roles]
"Zaun" = "wall"  # the old fence
"""
INLINE = """\
map.file = "a.geojson"  # dotted
coverage = { k = 2, min_angle_deg = 15 }  # inline
device = [{ name = "camera", sense_m = 30, radio_m = 60 }]  # last"""

ANSWERS = st.fixed_dictionaries(
    {},
    optional={
        "name": st.text(st.characters(codec="utf-8"), min_size=1),
        "customer": st.sampled_from([None, '"\n[network]\nfaults = 3 # 東京 \\']),
        "k": st.integers(1, 3),
        "fraction": st.sampled_from([None, 0.95]),
        "faults": st.integers(0, 1),
        "sense_m": st.sampled_from([20, 80.5]),
        "pis": st.sampled_from([None, 11]),
        "hours": st.sampled_from([None, 72]),
    },
)


@pytest.mark.parametrize("text", [BY_HAND, INLINE], ids=["tables", "inline"])
@given(st.lists(ANSWERS, max_size=3))
def test_any_answers_are_written_and_every_comment_stays(text, series):
    comments = re.findall(r"# .*", text)
    for answers in series:
        edits = edits_for(answers, tomllib.loads(text))
        text = edited(text, edits)
        assert {place: value_at(tomllib.loads(text), place) for place in edits} == edits
    assert [comment for comment in comments if comment not in text] == []


def test_only_the_lines_that_an_edit_is_about_change():
    edits = {
        ("coverage", 0, "k"): 1,
        ("coverage", 0, "min_angle_deg"): None,
        ("coverage", 0, "max_unseen_m"): 150,
        ("map", "file"): ["a.geojson", "c.gpx"],
        ("device", 1, "energy", "preset"): "pi-4",
    }
    expected = (
        BY_HAND.replace("k = 2", "k = 1")
        .replace("min_angle_deg", "# min_angle_deg")
        .replace("0.9\n", "0.9\nmax_unseen_m = 150\n")
        .replace("b.geojson", "c.gpx")
        .replace("768\n", '768\n\n[device.energy]\npreset = "pi-4"\n')
    )
    assert edited(BY_HAND, edits) == expected
