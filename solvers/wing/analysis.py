"""One analysis of the wing: converged, or advanced by a few steps for the one-shot method."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from amf.arrays import Matrix
from amf.errors import RunError
from amf.solvers.flow import newton, one_shot
from amf.solvers.flow.adjoint import Adjoint
from amf.solvers.flow.newton import March
from amf.solvers.wing.case import Case, LoadSum, Weights
from amf.solvers.wing.grids import SIZES, Grid, M6Grid, m6_grid
from amf.solvers.wing.inputs import Inputs
from amf.wrap import WEIGHTED, Advance

ORDERS, ROUGH_ORDERS, ADJOINT_ORDERS = 10.0, 2.5, 7.0
WARM_STEPS, COLD_STEPS = 40, 200
LIFT_PER_DEGREE, TRIM_TOLERANCE, TRIM_STEPS = 0.09, 1e-5, 10


class Analysis(NamedTuple):
    case: Case
    state: Matrix
    multipliers: dict[str, Matrix]  # of each load that has a gradient, and see `analyse`
    loads: dict[str, float]
    gradients: dict[str, dict[str, Any]]
    progress: dict[str, float]

    def outputs(self) -> dict[str, Any]:
        return {**self.loads, **self.case.curves(self.state)}

    def arrays(self) -> dict[str, Any]:
        """Return what a later analysis can start from."""
        return {"state": self.state, **self.multipliers}


def grid_of(inputs: Inputs) -> Grid:
    if inputs.mesh in SIZES:
        return m6_grid(SIZES[inputs.mesh])
    from amf.solvers.wing.mesh_file import read_grid  # slow to import, and needs the extra

    return read_grid(inputs.mesh, inputs.up, inputs.area)


def analyse(
    case: Case,
    warm: Mapping[str, Matrix] | None = None,
    gradients_of: Sequence[str] = (),
    variables: Collection[str] = (),
    advance: Advance | None = None,
    stage: str | None = None,
    weights: Weights | None = None,
) -> Analysis:
    """`warm` holds the arrays of an earlier analysis; those of another mesh are ignored.

    With `weights`, one adjoint gives the gradient of their sum. Each load's own multipliers are
    then handed on as they are, and the sum's are kept as what it has beyond theirs. So old
    multipliers still correct each load, and still give a good start when the weights change.
    """
    flow = case.flow
    warm = {k: v for k, v in (warm or {}).items() if v.shape == flow.shape and np.isfinite(v).all()}
    if not warm.keys() >= {"state", *gradients_of}:
        advance = stage = None
    march = _marched(case, warm.get("state"), advance, stage)
    state = march.state
    progress = {} if stage == "state" else {"adjoint_residual": 0.0}
    kept = (*gradients_of, WEIGHTED) if gradients_of else ()
    multipliers = {name: warm[name] for name in kept if name in warm}
    gradients = {}
    if gradients_of and stage != "state":
        asked = {WEIGHTED: weights} if weights else {name: {name: 1.0} for name in gradients_of}
        own = sum(w * multipliers.get(name, 0.0) for name, w in (weights or {}).items())
        multipliers[WEIGHTED] = own + multipliers.get(WEIGHTED, 0 * state)
        sums, progress["adjoint_residual"] = _adjoints(case, state, asked, multipliers, advance)
        gradients = case.gradients(state, sums, variables)
        del multipliers[WEIGHTED]
        multipliers |= {name: each.multipliers - own for name, each in sums.items()}
    loads = case.loads(state)
    if advance:
        errors = {name: float(np.vdot(each, march.residual)) for name, each in multipliers.items()}
        loads = {name: load + errors.get(name, 0.0) for name, load in loads.items()}
        progress["weighted_correction"] = errors.get(WEIGHTED, 0.0)
    progress |= {
        "nodes": len(state),
        "steps": march.steps,
        "orders": round(march.orders, 1),
        "state_residual": flow.norm(march.residual),
        "work": flow.work,
    }
    return Analysis(case, state, multipliers, loads, gradients, progress)


def _marched(case: Case, warm: Matrix | None, advance: Advance | None, stage: str | None) -> March:
    if warm is None or not advance:
        return converged(case, ORDERS, warm)
    if stage == "adjoint":
        return March(case.flow, warm, newton.FACTORED_CFL)
    # If it falls short, its residual says so. A shorter step costs less than a fresh start here.
    return one_shot.advanced_state(case.flow, warm, advance, ORDERS)


def trimmed(found: Analysis, lift: float) -> Analysis:
    """Return the same wing at the incidence that gives this lift, by the secant method."""
    slope = LIFT_PER_DEGREE
    for _ in range(TRIM_STEPS):
        if abs(miss := lift - found.loads["cl"]) <= TRIM_TOLERANCE:
            return found
        former, inputs, turn = found, found.case.inputs, miss / slope
        case = Case(found.case.grid, inputs._replace(alpha=inputs.alpha + turn))
        found = analyse(case, former.arrays())
        slope = (found.loads["cl"] - former.loads["cl"]) / turn
    raise RunError(f"no incidence was found at which the wing has a lift of {lift:.4f}")


def _adjoints(
    case: Case,
    state: Matrix,
    asked: Mapping[str, Weights],
    warm: Mapping[str, Matrix],
    advance: Advance | None,
) -> tuple[dict[str, LoadSum], float]:
    """Return the sums with multipliers, and the largest residual as a share of its right side."""
    flow, sums, misfits = case.flow, {}, []
    adjoint = Adjoint(flow, state)
    for name, weights in asked.items():
        output = case.output(weights, state)
        unit = flow.norm(output.by_state) or 1.0
        if advance:
            multipliers = one_shot.advanced_adjoint(adjoint, output, warm[name], advance, unit)
        else:
            multipliers = adjoint.solve(output, ADJOINT_ORDERS, warm.get(name))
        sums[name] = LoadSum(weights, multipliers)
        misfits.append(flow.norm(adjoint.residual(output, multipliers)) / unit)
    return sums, max(misfits)


def converged(case: Case, orders: float, warm: Matrix | None = None) -> March:
    """Start warm, or from a cheaper flow, or else from the free stream."""
    if warm is not None:
        with suppress(newton.NotConverged):
            return newton.marched(case.flow, warm, newton.WARM_CFL, orders, WARM_STEPS)
    with suppress(RunError):
        if (rough := _rough_state(case)) is not None:
            return newton.marched(
                case.flow, rough, newton.INTERPOLATED_CFL, orders, COLD_STEPS // 2
            )
    return newton.marched(case.flow, case.flow.first_guess(), newton.COLD_CFL, orders, COLD_STEPS)


def _rough_state(case: Case) -> Matrix | None:
    """Return the flow on the next coarser mesh, or that of first order."""
    grid, inputs = case.grid, case.inputs
    if isinstance(grid, M6Grid) and (smaller := [s for s in SIZES.values() if s < grid.size]):
        coarse = m6_grid(max(smaller))
        cheaper = Case(coarse, inputs._replace(skin=inputs.plain().skin))
        state = grid.interpolated(coarse, converged(cheaper, ROUGH_ORDERS).state)
    elif inputs.order == 2:
        cheaper = Case(grid, inputs._replace(order=1))
        state = converged(cheaper, ROUGH_ORDERS).state
    else:
        return None
    case.flow.work += cheaper.flow.work * cheaper.flow.shape[0] / len(state)
    return state
