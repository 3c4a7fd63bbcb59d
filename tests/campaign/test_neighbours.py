"""The graph for BPX may be typed, read from a file, or reported by the solver."""

import json
import sys

import pytest

from amf import InputError

PAIRS = [[0, 2], [2, 1], [1, 3], [3, -1]]
SOLVER = f"""
from amf import wrap

def solve(u):
    misses = [entry - k for k, entry in enumerate(u)]
    links = [end for pair in {PAIRS} for end in pair]
    outputs = {{"cost": sum(m**4 for m in misses), "links": links, "areas": [1] * 4}}
    return outputs, {{"cost": {{"u": [4 * m**3 for m in misses]}}}}

wrap.serve(solve)
"""
CAMPAIGN = f"""
variables.u = {{ start = 0, size = 4, bounds = [-9, 9] }}
problem.minimize = "cost"
limits.runs = 2
method = {{ strategy = "multilevel", regularity = 1, neighbours.u = GRAPH }}

[[solvers]]
name = "s"
command = ["{sys.executable}", "{{{{ here }}}}/s.py"]
gradients = true
"""


def run(project, graph, out="out"):
    project.write("s.py", SOLVER)
    project.write("campaign.toml", CAMPAIGN.replace("GRAPH", graph))
    project.run(out=project.folder / out)
    return json.loads((project.folder / out / "result.json").read_text())["variables"]["u"]


def test_every_source_of_a_graph_gives_the_same_search(project):
    project.write("g.json", json.dumps({"pairs": PAIRS, "normals": [[0, 0, 2]] * 4}))
    project.write("g.csv", "\ufefffrom;to\r\n" + "".join(f"{a};{b}\r\n" for a, b in PAIRS))
    graphs = (str(PAIRS), '"g.json"', '"g.csv"', '{ pairs = "links", normals = "areas" }')
    typed, *others = (run(project, graph, f"out{k}") for k, graph in enumerate(graphs))
    assert all(each == pytest.approx(typed) for each in others)
    assert typed[0] != 0  # its own derivative is zero: only the graph moves it


@pytest.mark.parametrize(
    ("graph", "text", "said"),
    [
        ('"g.txt"', "0 1\n1 4\n", "from 0 to 3"),
        ('"g.txt"', "0 1 2\n1 2 3\n", "two columns"),
        ('"g.txt"', '{"pairs": [[0, 1]], "normals": [[1]]}', "4 rows"),
        ('{ pairs = "link" }', "", "Did you mean 'links'"),
    ],
)
def test_a_bad_graph_is_refused_with_its_key(project, graph, text, said):
    project.write("g.txt", text)
    with pytest.raises(InputError, match=f"method.neighbours.u.*{said}"):
        run(project, graph)
