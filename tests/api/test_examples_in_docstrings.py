import doctest

import pytest

import amf


@pytest.mark.parametrize("name", [*amf.__all__, "Generator"])
def test_the_example_holds(name):
    if name == "Generator":
        pytest.importorskip("gest_api")
    runner = doctest.DocTestRunner()
    for examples in doctest.DocTestFinder().find(getattr(amf, name), name):
        runner.run(examples)
    assert runner.tries
    assert not runner.failures
