"""Which number of a program's output is its value."""

import math

import pytest

from explo2_sparse.optimize.problem.constraints import Unusable
from explo2_sparse.optimize.run.evaluation.answers import LastLines, NoAnswer, Patterns, number


def test_numbers_as_programs_write_them():
    words = "1.5D-03", "-.5d+2", "1.5-103", "3.", "-Infinity", "1_0", "****", "2024-101", "1,5"
    assert [*map(number, words)] == [1.5e-3, -50, 1.5e-103, 3, -math.inf, *[None] * 4]


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("step 1: 0.7\nstep 2: 0.6\n\n 0.5 \n\n", [0.5]),
        ("1\n2\n0.5", [0.5]),
        ("solver v2.1, case x15\nf2 = 0.5", [0.5]),
        ("step 1\n0.5, -1; 2", [0.5, -1, 2]),
        ("step 1\n0.5\n[-1 2]", [0.5, -1, 2]),
        ("step 1\nf = 0.5\n-1 2", [0.5, -1, 2]),
        ("drag: 0.5\nlift: -1", [0.5, -1]),
    ],
)
def test_output_with_one_reading(text, numbers):
    assert LastLines(len(numbers))(text) == numbers


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("drag = 0.5\niterations: 17", 1),
        ("drag = 0.5N\niterations: 17", 1),
        ("0.5\nseconds 17", 1),
        ("drag=0.5N,iterations=17", 1),
        ("0.5 17", 1),
        ("0,5", 1),
        ("drag: 0.5\nlift: -1\niterations: 17", 2),
        ("0.5\n-1\n-2", 2),
    ],
)
def test_output_with_two_readings(text, count):
    with pytest.raises(Unusable, match="--pattern"):
        LastLines(count)(text)


def test_later_output_must_end_as_the_first_did():
    read = LastLines(1)
    assert math.isnan(read("nan")[0])
    assert read("f = 1") + read("3 bad cells\nf = 2") + read("1e9") + read("f = 3") == [
        1,
        2,
        1e9,
        3,
    ]
    for text in "diverged in step 17", "f = ****", "":
        with pytest.raises(NoAnswer):
            read(text)


def test_a_pattern_takes_the_last_of_like_lines_and_refuses_unlike_ones():
    read = Patterns([r"DRAG = (\S+)"], 1)
    with pytest.raises(Unusable, match="narrow it"):
        read("DRAG = 1\nPRESSURE DRAG = 0.3")
    assert read("step 9: DRAG = 2\nstep 10: DRAG = 1.5D-03\ntime 4") == [1.5e-3]
    for text in "DRAG = 1\nPRESSURE DRAG = 0.3", "DRAG = ****", "LIFT = 1":
        with pytest.raises(NoAnswer):
            read(text)
    assert Patterns([r"(\S+) (\S+)\Z", r"^\d+"], 3)("1 2") == [1, 2, 1]
