"""The campaign of `make run`: what it gains and what that costs, and the README's picture.

python benchmarks/before_after.py [--out DIR] [--quick]
"""

from pathlib import Path
from typing import Any

from quick import parser_with_quick

import amf
from amf.campaign.file.examples import copy_example
from amf.studies.drawing import new_figure


def draw(flows: dict[str, dict[str, Any]], path: Path) -> None:
    figure, (shape, pressure) = new_figure(1, 2, width=9, height=3)
    for label, flow in flows.items():
        shape.plot(flow["shape_x"], flow["shape_y"])
        pressure.plot(
            flow["cp_x"], flow["cp"], label=f"{label}: {1e4 * flow['cd']:.0f} drag counts"
        )
    shape.set(title="Shape", xlabel="x / chord", ylabel="y / chord, stretched", ylim=(-0.1, 0.1))
    pressure.set(title="Pressure", xlabel="x / chord", ylabel="Cp")
    pressure.invert_yaxis()
    pressure.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = parser_with_quick(__doc__)
    parser.add_argument("--out", type=Path, default=Path("results/before-after"))
    options = parser.parse_args()
    campaign = copy_example("airfoil", options.out, overwrite=True)
    result = amf.run(campaign, overrides={"limits.runs": 1} if options.quick else {})
    print(f"{result.status} after {result.runs} runs")

    flows = {"Before": result.start["outputs"], "After": result.outputs}
    print("| Shape | Drag counts | Cl | Thickness | Area |\n|---|--:|--:|--:|--:|")
    for label, flow in flows.items():
        others = (f"{flow[name]:.4f}" for name in ("cl", "thickness", "area"))
        print(f"| {label} | {1e4 * flow['cd']:.1f} | {' | '.join(others)} |")
    draw(flows, options.out / "before-after.png")


if __name__ == "__main__":
    main()
