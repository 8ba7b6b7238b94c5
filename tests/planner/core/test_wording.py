import pytest

from planner.core.wording import counted


@pytest.mark.parametrize(
    ("count", "noun", "words"),
    [
        (1, "pitch", "1 pitch"),
        (13, "pitch", "13 pitches"),
        (2, "epoch", "2 epochs"),
        (1200, "node", "1,200 nodes"),
    ],
)
def test_a_count_takes_the_nouns_own_plural(count, noun, words):
    assert counted(count, noun) == words
