import json
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.store.packed_text import pack_texts, unpack_texts
from tests.controller.evidence_maker import Field, lattice

VALUES = st.recursive(
    st.none() | st.integers() | st.floats(allow_nan=False) | st.text('1.,:[]-e "\\é', max_size=8),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(st.sampled_from("ab1"), inner),
)


@settings(max_examples=150)
@given(st.lists(VALUES, min_size=1, max_size=6), st.sampled_from([(",", ":"), (", ", ": ")]), st.data())
def test_any_json_comes_back_byte_for_byte_and_so_does_any_part(values, separators, data):
    texts = [json.dumps({"v": each}, separators=separators, ensure_ascii=False).encode() for each in values]
    first = data.draw(st.integers(0, len(texts) - 1))
    end = data.draw(st.integers(first + 1, len(texts)))
    assert unpack_texts(pack_texts(texts), first, end) == texts[first:end]


@pytest.mark.parametrize(
    "number", ["1.50", "-0.0", "-0", "1e5", "9007199254740993", "1" * 400, "0.1234567891"]
)
def test_a_number_keeps_its_spelling(number):
    texts = [b'{"a":[1,2.5]}', f'{{"a":[{number},3]}}'.encode(), b'{"a":[4]}']
    packed = pack_texts(texts)
    assert [unpack_texts(packed, row, row + 1)[0] for row in range(3)] == texts


def test_probes_take_less_room_than_under_a_general_compressor():
    field = Field(*lattice())
    field.install()
    field.survey(300)
    own = [
        each.report for each in field.reports if each.device == "pi-1" and each.report.body.kind == "probes"
    ]
    texts = [each.model_dump_json().encode() for each in own]
    assert len(pack_texts(texts)) < 0.7 * len(zlib.compress(b"".join(texts), 9))
