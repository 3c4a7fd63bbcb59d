"""The Euler solver beside SU2: on the same mesh, and on a finer one, for a like accuracy.

python benchmarks/su2.py [airfoil] [wing] [--quick]

SU2_CFD must be on PATH; conda-forge has it as `su2`. Its settings are those of its own quick start
and of its tutorial on the inviscid ONERA M6. Times are of the processor, on one core. SU2 stops
once its density's residual has fallen by 6 orders; we go on to our usual end, which is deeper. SU2
has a second row for the iteration from which its forces stay near their final values, with a share
of its time in proportion.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
os.environ.update(OMPI_MCA_btl="self")  # one process: Open MPI need not listen on the network

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from quick import parser_with_quick

from amf.arrays import Matrix
from amf.solvers.airfoil import field_solver, grids
from amf.solvers.airfoil.shape import Shape, load
from amf.solvers.flow.core import Conditions, Flow
from amf.solvers.flow.mesh import Boundary
from amf.solvers.wing import analysis, onera_m6
from amf.solvers.wing.case import Case
from amf.solvers.wing.inputs import Inputs

ORDERS, MOST_ITERATIONS = 6, 400
QUICK_ITERATIONS = 5
SETTLED = {"CL": 1e-3, "CD": 1e-4}
LARGE_NODES = 160_000
SETTINGS = {
    "SOLVER": "EULER",
    "REF_DIMENSIONALIZATION": "FREESTREAM_VEL_EQ_ONE",
    "MARKER_EULER": "(wall)",
    "MARKER_FAR": "(far)",
    "MARKER_MONITORING": "(wall)",
    "CONV_NUM_METHOD_FLOW": "JST",
    "JST_SENSOR_COEFF": "(0.5, 0.02)",
    "MUSCL_FLOW": "NO",
    "NUM_METHOD_GRAD": "WEIGHTED_LEAST_SQUARES",
    "TIME_DISCRE_FLOW": "EULER_IMPLICIT",
    "LINEAR_SOLVER": "FGMRES",
    "LINEAR_SOLVER_PREC": "ILU",
    "LINEAR_SOLVER_ERROR": 1e-6,
    "LINEAR_SOLVER_ITER": 10,
    "MGLEVEL": 3,
    "MGCYCLE": "W_CYCLE",
    "MG_PRE_SMOOTH": "(1, 2, 3, 3)",
    "MG_POST_SMOOTH": "(0, 0, 0, 0)",
    "CONV_FIELD": "REL_RMS_DENSITY",
    "CONV_RESIDUAL_MINVAL": -ORDERS,
    "MESH_FILENAME": "mesh.su2",
    "HISTORY_OUTPUT": "(ITER, RMS_RES, AERO_COEFF)",
    "OUTPUT_FILES": "(RESTART)",
}
# SU2 numbers cells as VTK does, by their dimension and their corners.
KINDS = {(1, 2): 3, (2, 3): 5, (2, 4): 9, (3, 6): 13, (3, 8): 12}


class Figures(NamedTuple):
    seconds: float
    orders: float  # that the density's residual fell
    lift: float
    drag: float


class Solved(NamedTuple):
    flow: Flow
    state: Matrix
    loads: dict[str, Any]
    points: Matrix
    cells: list[np.ndarray]
    markers: dict[str, list[np.ndarray]]
    settings: dict[str, Any]


def airfoil(size: str) -> Solved:
    conditions = Conditions(0.8, np.radians(1.25), has_vortex=True)
    solver = field_solver.FieldSolver(Shape(load("naca0012")), conditions)
    case, march = solver.solve(grids.grid_size(size, LARGE_NODES, is_viscous=False))
    mesh, loads = case.grid.mesh, case.loads(march.state, march.residual)
    is_wall = mesh.kinds == Boundary.SLIP_WALL
    markers = {"wall": [mesh.boundary[is_wall]], "far": [mesh.boundary[~is_wall]]}
    settings = {"MACH_NUMBER": 0.8, "AOA": 1.25, "REF_AREA": 1, "CFL_NUMBER": 1000}
    settings |= {"MG_DAMP_RESTRICTION": 1, "MG_DAMP_PROLONGATION": 1}
    return Solved(case.flow, march.state, loads, case.points, [mesh.cells], markers, settings)


def wing(size: str) -> Solved:
    inputs = Inputs(size, 0.84, 3.06)
    case = Case(analysis.grid_of(inputs), inputs)
    state, mesh = analysis.converged(case, analysis.ORDERS).state, case.grid.mesh
    markers = {
        name: [patch.nodes[table] for table in patch.faces]
        for name, patch in zip(("wall", "far", "plane"), mesh.patches, strict=True)
    }
    settings = {
        "MACH_NUMBER": 0.84,
        "AOA": 3.06,
        "REF_AREA": onera_m6.AREA,
        "MARKER_SYM": "(plane)",
        "CFL_NUMBER": 25,
        "CFL_ADAPT": "YES",
        "CFL_ADAPT_PARAM": "(0.1, 2, 25, 1e10)",
        "MG_DAMP_RESTRICTION": 0.9,
        "MG_DAMP_PROLONGATION": 0.9,
    }
    points = case.points[:, [0, 2, 1]]  # SU2's lift is along z
    return Solved(case.flow, state, case.loads(state), points, [*mesh.cells], markers, settings)


def mesh_text(solved: Solved) -> str:
    def rows(tables: list[np.ndarray], dimension: int) -> list[str]:
        return [" ".join(map(str, [KINDS[dimension, len(r)], *r])) for t in tables for r in t]

    dimension = solved.flow.dimension
    cells = rows(solved.cells, dimension)
    lines = [f"NDIME= {dimension}", f"NELEM= {len(cells)}", *cells, f"NPOIN= {len(solved.points)}"]
    lines += [" ".join(map(repr, point)) for point in solved.points.tolist()]
    lines.append(f"NMARK= {len(solved.markers)}")
    for name, tables in solved.markers.items():
        faces = rows(tables, dimension - 1)
        lines += [f"MARKER_TAG= {name}", f"MARKER_ELEMS= {len(faces)}", *faces]
    return "\n".join(lines) + "\n"


def run_su2(solved: Solved, iterations: int) -> dict[str, Figures]:
    with tempfile.TemporaryDirectory() as name:
        folder, settings = Path(name), SETTINGS | solved.settings | {"ITER": iterations}
        (folder / "mesh.su2").write_text(mesh_text(solved))
        (folder / "case.cfg").write_text("".join(f"{k}= {v}\n" for k, v in settings.items()))
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        ran = subprocess.run(["SU2_CFD", "case.cfg"], cwd=folder, capture_output=True, text=True)
        seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
        if ran.returncode:
            sys.exit(ran.stdout[-1500:] + ran.stderr[-1500:])
        head, *rows = (
            line.split(",") for line in (folder / "history.csv").read_text().splitlines()
        )
    history = dict(zip((word.strip(' "') for word in head), np.array(rows, float).T, strict=True))
    fall = history["rms[Rho]"][0] - history["rms[Rho]"]
    is_far = [np.abs(history[name] - history[name][-1]) > near for name, near in SETTLED.items()]
    settled = int(np.flatnonzero(np.any(is_far, axis=0)).max(initial=-1)) + 1
    return {
        label: Figures(seconds * (k + 1) / len(fall), fall[k], history["CL"][k], history["CD"][k])
        for label, k in (("SU2", len(fall) - 1), ("SU2, forces settled", settled))
    }


def run_ours(case: Callable[[str], Solved], size: str) -> tuple[Solved, Figures]:
    began = time.process_time()
    solved = case(size)
    seconds, flow = time.process_time() - began, solved.flow
    # SU2's measure. Its walls let no mass through either, so both begin with the same residual.
    first, last = (
        np.linalg.norm(flow.residual(state)[:, 0]) for state in (flow.free_stream(), solved.state)
    )
    return solved, Figures(seconds, np.log10(first / last), solved.loads["cl"], solved.loads["cd"])


def main() -> None:
    parser = parser_with_quick(__doc__)
    parser.add_argument("cases", nargs="*")
    options = parser.parse_args()
    iterations = QUICK_ITERATIONS if options.quick else MOST_ITERATIONS
    print("| Case | Nodes | Solver | Time | Orders | CL | CD |\n|---|--:|---|--:|--:|--:|--:|")
    for case, *sizes in ((airfoil, "fine", "custom"), (wing, "medium", "fine")):
        if case.__name__ not in (options.cases or [case.__name__]):
            continue
        shared, finer = ["coarse", "medium"] if options.quick else sizes
        (small, on_small), (large, on_large) = run_ours(case, shared), run_ours(case, finer)
        rows = [(small, "AMF", on_small), (large, "AMF", on_large)]
        rows += [(small, *row) for row in run_su2(small, iterations).items()]
        for solved, solver, figures in rows:
            cells = "{:.2f} s | {:.1f} | {:.4f} | {:.5f}".format(*figures)
            print(
                f"| {case.__name__} | {solved.flow.shape[0]:,} | {solver} | {cells} |", flush=True
            )


if __name__ == "__main__":
    main()
