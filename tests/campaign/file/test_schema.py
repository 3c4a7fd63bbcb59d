import tomllib
from importlib.resources import files
from pathlib import Path

import jsonschema
import pytest

import amf
from amf.campaign.file.examples import catalogue
from amf.campaign.file.schema import json_schema

EXAMPLES = sorted(Path(str(files("amf.examples") / "__init__.py")).parent.glob("*/campaign.toml"))


def test_every_table_and_key_is_described():
    schema = json_schema()
    for name, table in {"the file": schema, **schema["$defs"]}.items():
        assert table.get("description"), name
        for key, entry in table["properties"].items():
            assert entry.get("description"), f"{name}.{key}"


@pytest.mark.filterwarnings("error")
def test_finish_is_deprecated_and_accepted_without_a_warning():
    assert json_schema()["$defs"]["MethodSettings"]["properties"]["finish"]["deprecated"] is True
    options = ({}, {"finish": False})
    plain, given = (amf.minimize(lambda x: x @ x, [1.0], options=each) for each in options)
    assert (given.fun, given.nfev) == (plain.fun, plain.nfev)


def test_every_example_is_found():
    assert {path.parent.name for path in EXAMPLES} == set(catalogue()) != set()


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.parent.name)
def test_an_editor_accepts_each_example_and_marks_a_slip(path):
    validator = jsonschema.Draft202012Validator(json_schema())
    written = tomllib.loads(path.read_text("utf-8"))
    validator.validate(written)
    written["solvers"][-1]["timeot"] = 3
    assert not validator.is_valid(written)
