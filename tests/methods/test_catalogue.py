from importlib import import_module
from inspect import signature
from types import SimpleNamespace

import pytest

from amf.methods import strategies
from amf.methods.catalogue import STRATEGIES
from amf.methods.settings import MethodSettings


@pytest.mark.parametrize("name", STRATEGIES)
def test_a_record_is_all_that_makes_a_strategy_known(name):
    strategy = strategies.chosen(MethodSettings(strategy=name))
    arguments = signature(import_module(strategy.module).optimize).parameters
    assert len(arguments) == 2 + strategy.takes_optimizer


@pytest.mark.parametrize(
    ("settings", "has_gradients", "said"),
    [
        ({}, False, "1,000 variables without high-fidelity gradients (10,000 with),"),
        ({}, True, "10,000 variables,"),
        ({"strategy": "sqp"}, False, "5,000 variables,"),
        ({"strategy": "direct", "optimizer": "cobyqa"}, True, "1,000 variables with the optimizer"),
        ({"strategy": "multilevel"}, True, "10,000 variables on several levels"),
        ({"strategy": "one-shot", "levels": 2}, True, "10,000 variables on several levels"),
    ],
)
def test_too_many_variables_are_refused(settings, has_gradients, said):
    truth = SimpleNamespace(has_gradients=has_gradients)
    assert said in strategies.size_refusal(truth, 20_000, MethodSettings(**settings))


def test_one_level_takes_any_number_of_variables():
    truth = SimpleNamespace(has_gradients=True)
    assert strategies.size_refusal(truth, 20_000, MethodSettings(strategy="one-shot")) is None
