import numpy as np
import pytest

import amf
from amf.campaign.commands.chosen_design import chosen_design, parse_at
from amf.errors import InputError
from amf.problem.formulation import Formulation
from amf.problem.variables import DesignSpace, Variable
from amf.problem.written import Written


def variable(name, start, lower=-2.0, upper=2.0, **more):
    entries = np.atleast_1d(start).astype(float)
    bounds = np.full(len(entries), lower), np.full(len(entries), upper)
    return Variable(name, entries, *bounds, np.isscalar(start), **more)


SPACE = DesignSpace([variable("x", [0, 0]), variable("gain", 1, 0.1, 10.0, is_log=True)])
PROBLEM = Formulation(SPACE, Written("f", ""))


def test_numbers_entries_and_vectors_are_read():
    words = ["a=2.4", " u[2] = -1e-3", "v=1,2", "w=[1, 2.5]", "cruise.alpha=.5"]
    expected = {"a": 2.4, "u[2]": -1e-3, "v": [1, 2], "w": [1, 2.5], "cruise.alpha": 0.5}
    assert parse_at(words) == expected


@pytest.mark.parametrize("word", ["a", "a=", "=1", "a=two", "a=nan", "a=[]", "a=1,,2", "b=2"])
def test_what_is_not_a_value_is_refused(word):
    with pytest.raises(InputError, match="--at"):
        parse_at(["b=1", word])


def test_the_design_is_the_start_until_there_is_a_best(tmp_path):
    assert chosen_design(PROBLEM, tmp_path, {"x[1]": 3}).tolist() == [0, 3, 1]
    result = amf.minimize(lambda x: (x - 1) @ (x - 1), [0, 0], bounds=[(-2, 2)] * 2, out=tmp_path)
    assert chosen_design(PROBLEM, tmp_path, {"gain": 5}).tolist() == [*result.x, 5]


@pytest.mark.parametrize(
    ("at", "why"),
    [
        ({"gian": 1}, "Did you mean 'gain'"),
        ({"gain": [2, 4]}, "one number"),
        ({"gain": 0}, "must be positive"),
        ({"x": 1}, "has 2 entries, not 1"),
        ({"x[2]": 1}, r"x\[0\] to x\[1\]"),
        ({"x": [1, 2], "x[0]": 1}, "twice"),
    ],
)
def test_a_design_that_cannot_be_is_refused(tmp_path, at, why):
    with pytest.raises(InputError, match=why):
        chosen_design(PROBLEM, tmp_path, at)
