"""In the layouts that OpenFOAM 1912 writes."""

import random
import re

import pytest

from amf.tables import Abridged, Bounds, column_of

AVERAGES = "# Faces  : 8\n# Time   \tArea\tareaAverage(U)\tareaAverage(p)\n1   \t2\t(3 4 5)\t6\n"
PROBES = "# Probe 0 (0 1 0)\n# Probe 1 (5 2 0)  # Not Found\n#  Probe  0  1\n#  Time\n"
EXTREMES = "# Time \tfield \tmin \tlocation(min) \tmax\n1 \tmag(U) \t2\t(3 4 5)\t6\n"
BINS = "# Time \t0:(total_x total_y total_z)\t1:(total_x total_y total_z)\n1 \t(2 3 4)\t(5 6 7)\n"
FIELD = """dimensions      [0 1 -1 0 0 0 0];

internalField   nonuniform List<{kind}>
{count}
(
{cells}
)
;

boundaryField
{{
    inlet
    {{
        type            calculated;
        value           nonuniform List<{kind}> 2({inlet});
    }}
    walls
    {{
        rate            constant 1;
        value           nonuniform List<{kind}>
{count}
(
{walls}
)
;
    }}
    outlet
    {{
        value           uniform {outlet};
    }}
}}
"""


def read(text, column, after=None):
    bounds = Bounds(after and re.compile(after))
    return column_of(Abridged(text), column, last_only=False, bounds=bounds)


@pytest.mark.parametrize(
    ("text", "column", "value"),
    [
        (AVERAGES, "areaAverage(U)_y", 4),
        (AVERAGES, "areaAverage(p)", 6),
        (AVERAGES, 5, 5),
        ("# Time\tsum(R)\n1\t(2 3 4 5 6 7)\n", "sum(R)_yz", 6),
        (PROBES + "  1   2   3\n", "Probe 1", 3),
        (PROBES + "  1   2   3\n", "Time", 1),
        (PROBES + "  1   (2 3 4)   (5 6 7)\n", "Probe 1_y", 6),
        (EXTREMES, "location(min)_z", 5),
        (EXTREMES, "max", 6),
        (BINS, "1:total_x", 5),
        ("# Time   # Local   # Global\n1      2\t3\n", "Global", 3),
    ],
)
def test_each_number_of_a_history_has_a_name(text, column, value):
    assert read(text, column).values == [value]


def test_a_vectors_name_alone_gives_its_first_entry_with_a_warning():
    column = read(AVERAGES, "areaAverage(U)")
    assert (column.values, "'areaAverage(U)_x'" in column.warning) == ([3], True)


@pytest.mark.parametrize("row", ["2\t2\t(3 4", "2\t2\t(nan nan nan)\t6", "2\t2\t(3 4)\t6"])
def test_a_damaged_row_is_refused(row):
    with pytest.raises(ValueError, match="line 4"):
        read(f"{AVERAGES}{row}\n", "areaAverage(U)_y")


@pytest.mark.parametrize("kind", ["scalar", "vector"])
@pytest.mark.parametrize("count", [11, 12, 400])
def test_a_field_gives_its_cells_or_one_patch_and_never_their_count(kind, count):
    rng, form = random.Random(count), "{}" if kind == "scalar" else "(0 {} 1)"
    parts = {"cells": count, "walls": count, "inlet": 2, "outlet": 1}
    values = {
        name: [round(rng.uniform(-9, 9), rng.randrange(6)) for _ in range(n)]
        for name, n in parts.items()
    }
    written = {
        name: ("\n" if len(each) > 2 else " ").join(form.format(f"{v:g}") for v in each)
        for name, each in values.items()
    }
    text, column = FIELD.format(kind=kind, count=count, **written), 1 + (kind == "vector")
    assert read(text, column).values == values["cells"]
    assert read(text, column, "internalField").values == values["cells"]
    for patch in ("inlet", "walls", "outlet"):
        assert read(text, column, patch).values == values[patch]
    with pytest.raises(ValueError, match="cut short"):
        read("\n".join(text.split("\n")[:9]), column)
