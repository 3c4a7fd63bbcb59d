"""The C core's equations on one mesh. A state has a row per node: density, velocity, pressure,
and for RANS the turbulence unknown."""

from typing import NamedTuple

import numpy as np

from amf.arrays import Matrix, Vector
from amf.solvers.compiled import extension
from amf.solvers.flow.mesh import Boundary, Geometry, Sensitivities

GAMMA = 1.4
DENSITY, VELOCITY, PRESSURE, TURBULENCE = 0, slice(1, 3), 3, 4  # in the plane; see `Flow`
FAR_TURBULENCE = 3e-3  # as in viscous.h
_FIXED_AT_WALL = [1, 2, TURBULENCE]

# The scheme's constants, as flow.h describes them. Those marked scale with the Mach number.
_LIMITER = 0.12
_ACOUSTIC_FIX = 0.1
_CONVECTIVE_FIX = 0.02  # per Mach
_LOW_MACH_FIX = 1.0  # per Mach
_SMEARING_CONVECTIVE_FIX = 0.5  # per Mach: smears shear layers, as a flux splitting does
_BLUNT_RECONSTRUCTION = 0.9  # with `dissipation`, which acts on the jumps that this leaves
# The preconditioner's: more damping keeps its incomplete factors stable.
_FACTORED_CONVECTIVE_FIX = {"euler": 0.08, "rans": 0.03}  # per Mach
_FACTORED_LOW_MACH_FIX = 2.0  # per Mach
_FACTORED_CENTRING = 0.1  # on one level: on several, it is unstable at a sharp shock
_MULTILEVEL_NODES = 7000  # on fewer, coarser levels cost as much time as they save
# In the time of one Krylov iteration, as measured on the nozzle's mesh.
_RESIDUAL_WORK, _FACTORISATION_WORK, _DIFFERENTIATION_WORK = 0.3, 1.6, 15.5
_TRANSPOSED_WORK = 0.55


class Conditions(NamedTuple):
    mach: float
    alpha: float = 0.0  # radians
    reynolds: float | None = None  # None for the Euler equations
    has_vortex: bool = False  # the far field carries the walls' lift
    is_second_order: bool = True
    smears_shear: bool = False  # as the first order always does
    threads: int = 1  # no answer depends on their number
    dissipation: float = 0.0  # the least speed of shear waves, over sound's, in a blunter scheme


class Flow:
    """The geometry is of two dimensions or three. `velocity` and `pressure` are their columns."""

    def __init__(self, geometry: Geometry, conditions: Conditions) -> None:
        self.geometry, self.conditions = geometry, conditions
        self.work = 0.0  # so far, in Krylov iterations
        mach, self.is_viscous = conditions.mach, conditions.reynolds is not None
        self.dimension = geometry.spans.shape[1]
        self.velocity, self.pressure = slice(1, 1 + self.dimension), 1 + self.dimension
        self.shape = (len(geometry.volumes), 2 + self.dimension + self.is_viscous)
        self._convective_fix = conditions.dissipation or mach * (
            _SMEARING_CONVECTIVE_FIX
            if conditions.smears_shear or not conditions.is_second_order
            else _CONVECTIVE_FIX
        )
        constants = (
            *(
                mach,
                conditions.alpha,
                mach / (conditions.reynolds or np.inf),
                conditions.has_vortex,
            ),
            *(_LIMITER, _ACOUSTIC_FIX, self._convective_fix, min(_LOW_MACH_FIX * mach, 1.0)),
            _BLUNT_RECONSTRUCTION if conditions.dissipation else conditions.is_second_order,
        )
        self.model = "rans" if self.is_viscous else "euler"
        module = extension(f"flow._{self.model}{'3d' * (self.dimension == 3)}")
        self.is_multilevel = self.shape[0] >= _MULTILEVEL_NODES
        self._core = module.Core(geometry, constants, conditions.threads, self.is_multilevel)
        no_slip = geometry.face_nodes[geometry.face_kinds == Boundary.NO_SLIP_WALL]
        self._fixed = (no_slip[:, None] * self.shape[1] + _FIXED_AT_WALL).ravel()
        self._sections = geometry.volumes ** (1 - 1 / self.dimension)
        # In this scaling a sum of squares is an integral of the residual's density squared.
        self.scales = np.repeat(geometry.volumes[:, None] ** -0.5, self.shape[1], axis=1)

    def free_stream(self) -> Matrix:
        mach, alpha = self.conditions[:2]
        velocity = mach * np.array([np.cos(alpha), np.sin(alpha), 0.0])[: self.dimension]
        far = [1.0, *velocity, 1 / GAMMA, FAR_TURBULENCE]
        return np.tile(far[: self.shape[1]], (self.shape[0], 1))

    def first_guess(self) -> Matrix:
        """Return the free stream; for RANS, slowed at the wall in a turbulent layer."""
        state = self.free_stream()
        if reynolds := self.conditions.reynolds:
            heights = self.geometry.distances / (0.2 * reynolds**-0.2)
            state[:, VELOCITY] *= np.tanh(heights)[:, None]
            state[:, TURBULENCE] += 1e-6 * reynolds**0.8 * heights * np.exp(-heights)
        return state

    def cleared(self, array: Matrix) -> Matrix:
        """Return a copy with zeros for the unknowns that no-slip walls fix."""
        array = array.copy()
        array.flat[self._fixed] = 0.0
        return array

    def residual(self, state: Matrix) -> Matrix:
        """Return the net flux out of each volume; later calls linearise about this state."""
        residual = np.empty(self.shape)
        self.work += _RESIDUAL_WORK
        self._core.residual(state, residual)
        return residual

    def norm(self, residual: Matrix) -> float:
        scaled = self.cleared(residual) * self.scales
        return float(np.sqrt(np.einsum("nk,nk->", scaled, scaled)))

    def pseudo_time(self, cfl: float) -> Vector:
        """Return volume over time step. A root of the volume keeps thin cells from crawling."""
        return np.asarray(self._sections * (1 + self.conditions.mach) / cfl)

    def precondition(self, cfl: float, *, transposed: bool = False) -> bool:
        """Factorise the first-order Jacobian; False if it is singular."""
        mach = self.conditions.mach
        damping = max(_FACTORED_CONVECTIVE_FIX[self.model] * mach, self._convective_fix)
        centring = 0.0 if self.is_multilevel else _FACTORED_CENTRING
        scheme = (damping, centring, min(_FACTORED_LOW_MACH_FIX * mach, 1.0))
        self.work += _FACTORISATION_WORK
        return bool(self._core.precondition(self.pseudo_time(cfl), *scheme, transposed))

    def solve_step(
        self, state: Matrix, residual: Matrix, cfl: float, tolerance: float, limit: int
    ) -> tuple[Matrix, float]:
        """Return an implicit step, and the share of the residual left."""
        step = np.empty(self.shape)
        problem = (self.scales, self.cleared(-residual), step, tolerance, limit)
        count, reduction = self._core.solve_step(state, residual, self.pseudo_time(cfl), problem)
        self.work += count
        return step, reduction

    def differentiate(self) -> None:
        """Prepare the three methods below."""
        self.work += _DIFFERENTIATION_WORK
        self._core.differentiate()

    def solve_transpose(self, right_side: Matrix, tolerance: float, limit: int) -> Matrix:
        solution = np.empty(self.shape)
        problem = (self.scales, right_side, solution, tolerance, limit)
        self.work += _TRANSPOSED_WORK * self._core.solve_transpose(problem)[0]
        return solution

    def pull_back(self, weights: Matrix) -> Matrix:
        """Differentiate sum(weights * residual) by the state."""
        by_state = np.empty(self.shape)
        self._core.pull_back(weights, by_state)
        return by_state

    def pull_back_geometry(self, weights: Matrix) -> tuple[Sensitivities, float]:
        """Differentiate sum(weights * residual) by the geometry, and by alpha."""
        like = (getattr(self.geometry, name) for name in Sensitivities._fields[:-1])
        by_gradients = np.empty((*self.shape, self.dimension))
        by = Sensitivities._make([*map(np.empty_like, like), by_gradients])
        return by, self._core.pull_back_geometry(weights, by)


def named_fields(state: Matrix, conditions: Conditions) -> dict[str, Vector]:
    density, *velocity, pressure = state.T[: TURBULENCE if conditions.reynolds else None]
    fields = {
        "mach": np.linalg.norm(velocity, axis=0) / np.sqrt(GAMMA * pressure / density),
        "cp": 2 * (pressure - 1 / GAMMA) / conditions.mach**2,
        "density": density,
        **{name: part / conditions.mach for name, part in zip("uvw", velocity, strict=False)},
    }
    if conditions.reynolds:
        fields["nu_tilde"] = 3 * state[:, TURBULENCE] / FAR_TURBULENCE
    return fields
