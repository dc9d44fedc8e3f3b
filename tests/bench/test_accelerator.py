"""The comparison of an accelerator with the CPU tells rounding from a wrong answer."""

import math

import pytest

from bench.accelerator import Answer, Run, comparison, verdict

EXPECTED = Answer(["a > 1", "b > 2"], [2.0, 1.0])


@pytest.mark.parametrize(
    ("found", "agrees", "words"),
    [
        (EXPECTED, True, "same rules; same figures"),
        (Answer(["a > 1", "b > 3"], [2.0, 1.0002]), True, "near-ties fell otherwise"),
        (Answer(EXPECTED.exact, [2.0, 1.1]), False, "DIFFERENT"),
        (Answer(EXPECTED.exact, [2.0, math.nan]), False, "DIFFERENT"),
        (Answer(["a > 1"], [2.0]), False, "1 results against 2"),
    ],
)
def test_verdicts(found, agrees, words):
    assert verdict(found, EXPECTED)[0] == agrees
    assert words in verdict(found, EXPECTED)[1]


def test_the_gain_is_of_warm_calls():
    agree, table = comparison("H100", {"mine": Run(9, 1, EXPECTED)}, {"mine": Run(5, 4, EXPECTED)})
    assert agree
    assert "| mine | 5 s | 9 s | 4 s | 1 s | 4.0x |" in table
