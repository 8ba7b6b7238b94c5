"""`help(meshproof.NAME)` is enough to use each public name."""

import dataclasses
import inspect
import re
import typing

import pytest

import meshproof

PUBLIC = [getattr(meshproof, name) for name in meshproof.__all__]
CALIBRATION = typing.get_type_hints(meshproof.calibrate)["return"]  # users meet it, though not by name
DOCUMENTED = [
    each for each in (*PUBLIC, CALIBRATION) if inspect.isfunction(each) or dataclasses.is_dataclass(each)
]


@pytest.mark.parametrize("public", DOCUMENTED, ids=lambda public: public.__name__)
def test_a_docstring_has_an_entry_for_each_parameter_or_field(public):
    if dataclasses.is_dataclass(public):
        names = [field.name for field in dataclasses.fields(public)]
    else:
        names = list(inspect.signature(public).parameters)

    entries = re.findall(r"^ +(\w+): \S", inspect.getdoc(public) or "", re.MULTILINE)
    assert [name for name in names if name not in entries] == []
