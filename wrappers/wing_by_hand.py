"""`amf-wing --mach M ...`: one analysis from the command line, or a check of a design."""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np

from amf.errors import InputError
from amf.solvers.wing import pictures
from amf.solvers.wing.analysis import Analysis, analyse, grid_of, trimmed
from amf.solvers.wing.case import LOADS, Case
from amf.solvers.wing.grids import SIZES
from amf.solvers.wing.inputs import checked
from amf.wrap import INPUT_FILE
from amf.wrappers.by_hand import check_folders, exit_code

BUILT, SHAPED, MOVED = "as built", "shaped", "mesh moved"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="amf-wing",
        description="Solve the Euler equations round the ONERA M6, or round the wing in a mesh "
        "file. With no arguments, answer amf_in.json in amf_out.json.",
    )
    add = parser.add_argument
    add("--mesh", help=f"{', '.join(SIZES)} or a file; medium unless given")
    add("--mach", type=float)
    add("--alpha", type=float, help="in degrees")
    add("--order", type=int, choices=(1, 2), help="of the scheme; 2 unless given")
    add("--twist", type=float, nargs="+", metavar="DEG", help="at even stations out to the tip")
    add("--root-camber", type=float, nargs="+", metavar="DY", help="control points, in chords")
    add("--tip-camber", type=float, nargs="+", metavar="DY")
    add("--box", type=float, nargs=6, metavar="END", help="of the boom: x, x, y, y, z, z")
    add("--up", choices=("y", "z"), help="a mesh file's axis of lift")
    add("--area", type=float, help="of reference, in a mesh file's units")
    add("--threads", type=int, help="for large meshes; the answer does not depend on it")
    add("--run", type=Path, metavar="FOLDER", help="compare a run's design with the wing as built")
    add("--json", action="store_true", help="print the standard output file")
    add("--plot", type=Path, metavar="FILE.png", help="draw the skin's Cp and the signature")
    add("--field", type=Path, metavar="FILE.vtu", help="write the mesh and the flow, by meshio")
    add("--graph", type=Path, metavar="FILE.json", help="write the skin's graph, for BPX")
    return parser


def by_hand(words: list[str]) -> int:
    return exit_code(_parser(), words, _analyse)


def _asked_in(folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a run's parameters and its variables."""
    try:
        asked = json.loads((folder / INPUT_FILE).read_bytes())
        return dict(asked.get("parameters", {})), dict(asked.get("variables", {}))
    except (OSError, ValueError, TypeError, AttributeError):
        raise InputError(
            f"{folder} has no readable {INPUT_FILE}; give one such as campaign-results/best"
        ) from None


def _analyse(options: argparse.Namespace) -> None:
    typed = {name: value for name, value in vars(options).items() if value is not None}
    parameters, variables = _asked_in(options.run) if options.run else ({}, {})
    inputs = checked(parameters | variables | typed)
    if inputs.mesh in SIZES and (idle := typed.keys() & {"up", "area"}):
        raise InputError(f"--{min(idle)} is for a mesh file, and the mesh is {inputs.mesh}")
    check_folders(options.plot, options.field, options.graph)
    pictures.check_formats(options.plot, options.field)
    began, grid = time.perf_counter(), grid_of(inputs)
    main = analyse(Case(grid, inputs))
    analyses = _compared(main, "alpha" in variables) if options.run else {"wing": main}
    seconds = time.perf_counter() - began
    name = "ONERA M6" if inputs.mesh in SIZES else Path(inputs.mesh).name
    title = f"{name}, Mach {inputs.mach:g}, alpha {inputs.alpha:g}"
    # Files come first, or an error of theirs would be a second JSON document.
    if options.graph:
        options.graph.write_text(json.dumps(grid.skin_graph(), default=np.ndarray.tolist))
    if options.field:
        pictures.write_field(main, options.field)
    if options.plot:
        pictures.plot(analyses, title, options.plot)
    if options.json:
        answer: dict[str, Any] = {"outputs": main.outputs(), "progress": main.progress}
        if options.run:
            answer["compared"] = {label: each.loads for label, each in analyses.items()}
        print(json.dumps(answer, default=np.ndarray.tolist))
    else:
        counts = f"{grid.mesh.nodes} nodes, {len(grid.skin.nodes)} on the skin"
        print(f"{title}\n{counts}, solved in {seconds:.2f} s\n{_table(analyses)}")


def _compared(shaped: Analysis, is_alpha_free: bool) -> dict[str, Analysis]:
    """A shape that transpiration stood for is also solved on a mesh that is really moved."""
    grid, inputs = shaped.case.grid, shaped.case.inputs
    built = analyse(Case(grid, inputs.plain()))
    if is_alpha_free:  # then the design's incidence means nothing to another wing
        built = trimmed(built, shaped.loads["cl"])
    wings = {BUILT: built, SHAPED: shaped}
    if inputs.skin.any() and not inputs.is_moved:
        wings[MOVED] = analyse(Case(grid, inputs._replace(is_moved=True)))
    return wings


def _table(analyses: dict[str, Analysis]) -> str:
    lines = [" " * 5 + "".join(f"{label:>12}" for label in analyses)] * (len(analyses) > 1)
    rows = {name: [each.loads[name] for each in analyses.values()] for name in LOADS}
    rows["peak"] = [each.outputs()["signature"].max() for each in analyses.values()]
    lines += [
        f"{name:5}" + "".join(f"{value:12.6f}" for value in row) for name, row in rows.items()
    ]
    if MOVED in analyses:
        for name in ("cd", "boom"):
            built, shaped, moved = rows[name]
            if shaped < 0.95 * built:
                share = (built - moved) / (built - shaped)
                lines.append(f"On the moved mesh, {share:.0%} of the gain in {name} is left.")
    return "\n".join(lines)
