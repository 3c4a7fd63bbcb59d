"""The expensive solver. It reads and writes the standard files by itself."""

import json
from pathlib import Path

variables = json.loads(Path("amf_in.json").read_text())["variables"]
x, y = variables["x"], variables["y"]

f = 100 * (y - x**2) ** 2 + (1 - x) ** 2
Path("amf_out.json").write_text(json.dumps({"outputs": {"f": f}}))
