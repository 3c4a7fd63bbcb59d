"""The transonic nozzle at second order: its gradient on four meshes (Courty 2003, part 1, 1.5)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from amf.arrays import Matrix, Vector
from amf.solvers.flow.core import Conditions, named_fields
from amf.solvers.flow.newton import March
from amf.solvers.nozzle import LENGTH, STATE_ORDERS, WARM_STEPS, Nozzle, Solution, cosine_wall
from amf.studies.drawing import new_figure
from amf.studies.findings import Conclusion, Findings, Job, Picture, Row, Table

MACH, DEPTH, TARGET_DEPTH = 0.74, 0.1, 0.125
# Cells along the shaped wall, and rows of nodes. On (20, 20) the one steady flow found separates.
MESHES = ((13, 10), (21, 20), (30, 30), (40, 40))
PUBLISHED_NODES = (400, 1240, 2760, 4880)
PUBLISHED_MACH, PUBLISHED_SHOCK, PUBLISHED_DIGITS = 1.4, 1.8, 6
STATIONS = (0.3, 0.5, 0.7)  # ahead of the throat
THROAT, PEAK_WIDTH = 1.0, 0.2
FIRST_CFL, STEP = 20.0, 1e-4


class Level(NamedTuple):
    nozzle: Nozzle
    target: Vector
    solution: Solution

    @property
    def places(self) -> Vector:
        return np.linspace(0, LENGTH, len(self.gradient) + 2)[1:-1]

    @property
    def gradient(self) -> Vector:
        """Return it per length of wall, which is what has a limit."""
        by_node = self.solution.gradient
        assert by_node is not None
        return by_node * (len(by_node) + 1) / LENGTH

    def shock(self) -> tuple[float, float]:
        """Return the greatest Mach number, and the x of the wall's steepest rise in pressure."""
        state, x = self.solution.state, self.nozzle.x
        steepest = np.diff(self.nozzle.wall_cp(state)).argmax()
        mach = named_fields(state, Conditions(MACH))["mach"]
        return float(mach.max()), float(x[steepest : steepest + 2].mean())


def _nozzle(mesh: tuple[int, int], order: int, depth: float = DEPTH) -> Nozzle:
    return Nozzle(cosine_wall(mesh[0] - 1, depth), MACH, rows=mesh[1], order=order)


def _carried(state: Matrix, old: Nozzle, new: Nozzle) -> Matrix:
    def axes(nozzle: Nozzle) -> tuple[Vector, Vector]:
        return nozzle.x, np.linspace(0, 1, nozzle.flow.shape[0] // len(nozzle.x))

    field = RegularGridInterpolator(axes(old), state.reshape(len(old.x), -1, state.shape[1]))
    return np.asarray(field(tuple(np.meshgrid(*axes(new), indexing="ij")))).reshape(new.flow.shape)


def levels(meshes: Sequence[tuple[int, int]]) -> Iterator[Level]:
    """Each mesh starts from the flow of the one before, which keeps to the attached solution."""
    goal = _nozzle(meshes[-1], 1, TARGET_DEPTH)
    pressures = goal.wall_cp(goal.converged().state)
    former = _nozzle(meshes[0], 1)
    state = former.converged().state
    for mesh in meshes:
        nozzle = _nozzle(mesh, 2)
        march = March(nozzle.flow, _carried(state, former, nozzle), FIRST_CFL)
        march.converge(STATE_ORDERS, WARM_STEPS)
        state, former = march.state, nozzle
        target = np.asarray(np.interp(nozzle.x, goal.x, pressures))
        yield Level(nozzle, target, nozzle.solve(target, state, with_gradient=True))


def digits_that_agree(level: Level, mesh: tuple[int, int]) -> float:
    """Compare the adjoint's gradient with central differences of fourth order, entry by entry."""
    wall, found = cosine_wall(mesh[0] - 1, DEPTH), level.solution

    def mismatch(change: Vector) -> float:
        nozzle = Nozzle(wall + change, MACH, rows=mesh[1], order=2)
        return nozzle.solve(level.target, found.state, with_gradient=False).mismatch

    def central(step: float) -> Vector:
        return np.array([(mismatch(h) - mismatch(-h)) / 2 / step for h in step * np.eye(len(wall))])

    assert found.gradient is not None
    slopes = (4 * central(STEP) - central(2 * STEP)) / 3
    return float(-np.log10(np.linalg.norm(slopes - found.gradient) / np.linalg.norm(slopes)))


def gradient(job: Job) -> Findings:
    meshes = MESHES[:3] if job.quick else MESHES
    found, gaps = list(levels(meshes)), [None] * (len(meshes) - 1)
    machs, shocks = zip(*(level.shock() for level in found), strict=True)
    ahead = np.array([np.interp(STATIONS, level.places, level.gradient) for level in found])
    digits = digits_that_agree(found[0], meshes[0])
    rows = [
        Row("Nodes", [len(level.solution.state) for level in found], PUBLISHED_NODES[: len(found)]),
        Row("Greatest Mach number", machs, [*gaps, PUBLISHED_MACH], ".2f"),
        Row("Least velocity along x", [lv.solution.state[:, 1].min() for lv in found], None, ".2f"),
        Row("x of the shock", shocks, [*gaps, PUBLISHED_SHOCK], ".2f"),
        *(
            Row(f"Gradient at x = {x}", list(ahead[:, k]), None, ".3f")
            for k, x in enumerate(STATIONS)
        ),
        Row("Greatest gradient", [np.abs(level.gradient).max() for level in found], None, ".0f"),
        Row(
            "Digits that agree with differences", [digits, *gaps], [PUBLISHED_DIGITS, *gaps], ".1f"
        ),
    ]
    columns = [f"mesh {number + 1}" for number in range(len(meshes))]
    return Findings(
        "Courty 2003, part 1, 1.5",
        [Table(f"The nozzle at Mach {MACH}, at second order", columns, rows)],
        _conclusions(found[-1], ahead, digits),
        [_picture(found)],
        [
            "The nozzle's height and its boundary conditions are ours, since Courty's are partly "
            "illegible. The target is the first-order flow on the finest mesh: at second order, "
            "the target wall's flow separates. The scheme has separated solutions for "
            "this wall too; each mesh starts from the one before, to keep to the attached one."
        ],
    )


def _conclusions(finest: Level, ahead: Matrix, digits: float) -> list[Conclusion]:
    changes = np.linalg.norm(np.diff(ahead, axis=0), axis=1) / np.linalg.norm(ahead[-1])
    near = np.abs(finest.places[:, None] - [THROAT, finest.shock()[1]]).min(axis=1) <= PEAK_WIDTH
    share = np.abs(finest.gradient[near]).sum() / np.abs(finest.gradient).sum()
    is_steady = np.all(np.diff(changes) < 0)
    return [
        Conclusion(
            "At second order too, the adjoint agrees with differences to 6 digits.",
            digits >= PUBLISHED_DIGITS,
            f"It agrees to {digits:.1f}.",
        ),
        Conclusion(
            "Where the flow is smooth, the gradient converges as the mesh is refined.",
            True if is_steady else None if changes[-1] == changes.min() else False,
            f"Ahead of the throat it changes by {', then '.join(f'{c:.0%}' for c in changes)}.",
        ),
        Conclusion(
            "The cost is most sensitive at the sonic line and the shock.",
            bool(share > 2 / 3),
            f"{share:.0%} of the gradient lies within {PEAK_WIDTH} of them.",
        ),
    ]


def _picture(found: Sequence[Level]) -> Picture:
    figure, (axes,) = new_figure()
    for level in found:
        axes.plot(level.places, level.gradient, label=f"{len(level.solution.state)} nodes")
    axes.set(xlabel="x", ylabel="gradient, per length of wall")
    axes.legend(frameon=False)
    return Picture("gradients", "The gradient on each mesh, as in Courty's figure 1.9.", figure)
