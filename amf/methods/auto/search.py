"""One level's part in the loop: its model, its subproblem and its geometry."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from amf.arrays import Matrix, Vector
from amf.methods.auto import geometry
from amf.methods.auto.elastic import solve_elastic
from amf.methods.auto.level import Level
from amf.methods.auto.merit import ExactPenalty
from amf.methods.auto.views import CorrectedProblem, LevelSolver
from amf.methods.functions import Linear, Scaled
from amf.methods.interface import Iteration, Problem, Stop
from amf.methods.standings import Standings
from amf.methods.trust_region import LARGEST_RADIUS, Model, Region, Rules, Step, Trial, TrustRegion
from amf.models.discrepancy import Discrepancy

POOR_RATIO, GOOD_RATIO = 0.1, 0.6
PROBE_SHARE = 0.5  # of the radius, for a run that is made for the geometry's sake


@dataclass(frozen=True)
class _Modelled:
    """The problem's values on a model that has no cheaper solver under it."""

    problem: Problem
    discrepancy: Discrepancy

    def values(self, x: Vector) -> Vector | None:
        values = self.problem.values(x, self.discrepancy.outputs(x))
        return values if np.isfinite(values).all() else None

    def jacobian(self, x: Vector) -> Matrix | None:
        by_x, by_outputs = self.problem.partials(x, self.discrepancy.outputs(x))
        jacobian = by_x + by_outputs @ self.discrepancy.slope(x)
        return jacobian if np.isfinite(jacobian).all() else None


class Search(Model, Rules):
    """What the search on the truth and those on cheaper solvers have in common."""

    discrepancy: Discrepancy
    taylor: Linear

    def __init__(
        self, problem: Problem, level: Level, standings: Standings, weights: Vector
    ) -> None:
        self.problem, self.level, self.standings = problem, level, standings
        self.solver = LevelSolver(level, problem)
        self.merit = ExactPenalty(standings, weights)
        self.is_fenced = False
        self._by_outputs: Matrix = np.empty(0)

    def run(self, region: Region, report: Callable[[Iteration], None]) -> Stop:
        loop = TrustRegion(self.solver, self.standings, report, self, self.solve, self.merit, self)
        return loop.run(region)

    def refit(self, region: Region, *, is_thorough: bool) -> None:
        centre, level = region.centre, self.level
        if level.lower and level.lower.solver.is_rebuilt:
            self._rebuild(level.lower, centre.x)
        if level.lower and level.lower.evaluate([centre.x])[0] is None:
            self.give_up_lower()
        self.discrepancy = level.fit(centre, is_thorough=is_thorough)
        self._linearise(region)

    def _rebuild(self, lower: Level, x: Vector) -> None:
        if lower.built_at is None or not np.array_equal(lower.built_at, x):
            if lower.solver.rebuild(x) and lower.built_at is not None:
                lower.forget()
            lower.built_at = x

    def give_up_lower(self) -> None:
        assert self.level.lower is not None
        self.level.lower = self.level.lower.lower
        self.level.reset_fit(is_noisy=self.level.is_noisy)

    def _linearise(self, region: Region) -> None:
        centre = region.centre
        by_x, self._by_outputs = self.problem.partials(centre.x, centre.outputs)
        slope = np.nan_to_num(by_x + self._by_outputs @ self.level.slope(centre))
        self.taylor = Linear(centre.x, centre.values, slope)
        self.merit.units = self.taylor.variation(region.radius)
        self.merit.value_noise = np.linalg.norm(self._by_outputs * self.discrepancy.noise, axis=1)

    def solve(self, region: Region) -> Step:
        if self.level.lower:
            step = self._solve_below(region, self.level.lower)
            self._linearise(region)
            return step
        x, model = region.centre.x, _Modelled(self.problem, self.discrepancy)
        if (before := model.values(x)) is None:
            return Step(x, region.centre.values, region.centre.values)
        taylor = replace(self.taylor, value=before)
        scaled = Scaled(model, taylor, region.radius, *region.bounds(self.problem))
        fence = self.fence(region)
        x, multipliers = solve_elastic(scaled, self.problem.is_equality, fence)
        self.is_fenced = fence is not None and fence.values(x)[0] < 1e-6 * region.radius
        after = model.values(x)
        return Step(x, before, before if after is None else after, multipliers)

    def fence(self, region: Region) -> Linear | None:
        """Return a linear constraint that keeps steps out of a region where runs fail."""
        x, reach = region.centre.x, 8 * region.radius
        levels: list[Level] = []
        level: Level | None = self.level
        while level:
            levels.append(level)
            level = level.upper
        failures = np.vstack([level.failures for level in levels]) - x
        failures = failures[np.abs(failures).max(axis=1) <= reach]
        if len(failures) < 2:  # one failure alone may be a stray
            return None
        failing = next(level for level in reversed(levels) if len(level.failures))
        successes = np.vstack([x, failing.points]) - x
        plane = geometry.fence(successes[np.abs(successes).max(axis=1) <= reach], failures)
        return plane and Linear(x, np.array([plane[1]]), -plane[0][np.newaxis])

    def _solve_below(self, region: Region, lower: Level) -> Step:
        from amf.methods.auto.inner import InnerSearch

        x = region.centre.x
        corrected = CorrectedProblem(
            self.problem, self.discrepancy, x, *region.bounds(self.problem)
        )
        inner = InnerSearch(corrected, lower, self, region)
        step = inner.step()
        self.is_fenced = inner.is_fenced
        return step

    def doubt(self, points: Matrix) -> Vector:
        """Return the standard deviation of the model's merit at each point."""
        weights = np.linalg.norm(self.merit.sensitivity[:, None] * self._by_outputs, axis=0)
        return self.discrepancy.doubt(points, weights)

    def probes(self, x: Vector, distance: float) -> tuple[Matrix, Vector]:
        """Return a design on each axis's less known side, and its doubt: -1 if unusable."""
        lower, upper = self.level.bounds
        distance = min(distance, 0.5)
        sides = [np.clip(x + sign * distance * np.eye(len(x)), lower, upper) for sign in (1, -1)]
        doubts = [np.minimum(self.doubt(side), 1e100) for side in sides]
        for side, doubt in zip(sides, doubts, strict=True):
            is_cut_short = np.abs(np.diag(side) - x) < 0.99 * distance
            doubt[is_cut_short | [self.level.has_run(point) for point in side]] = -1
        downhill = 1 - 0.4 * np.sign(self.taylor.slope[0])
        is_ahead = (doubts[1] < 0) | (downhill * doubts[0] >= doubts[1])
        return np.where(is_ahead[:, None], *sides), np.where(is_ahead, *doubts)

    def gaps(self, x: Vector, radius: float, count: int) -> tuple[list[Vector], float]:
        """Return up to `count` designs that make the near runs span, and the largest doubt."""
        if self.level.solver.has_gradients or not len(self._by_outputs.T):
            return [], 0.0
        missing = geometry.missing_directions(self.level.points - x, radius)
        if not missing.any():
            return [], 0.0
        probes, doubts = self.probes(x, PROBE_SHARE * radius)
        axes = geometry.best_axes(missing, np.maximum(doubts, 1e-100), len(x))
        axes = [axis for axis in axes if doubts[axis] >= 0][:count]
        return list(probes[axes]), float(doubts[axes].max(initial=0.0))

    def allows_centre(self, x: Vector) -> bool:
        return bool(np.all((self.problem.lower <= x) & (x <= self.problem.upper)))

    def is_blind(self, region: Region) -> bool:
        """Whether there is nothing yet to take a slope from, in some direction."""
        level, x = self.level, region.centre.x
        if level.lower or len(level.samples) > len(x):
            return False
        return bool(self.gaps(x, region.radius, 1)[0])

    def companions(self, region: Region, step: Step, count: int) -> Sequence[Vector]:
        """Learn the slopes round the step's end, where the next step will begin."""
        x = region.centre.x
        length = region.distance(step.x)
        if self.level.solver.has_gradients:
            return [x + (step.x - x) / 2**k for k in range(1, min(count, 2) + 1)]
        probes, doubts = self.probes(step.x, 0.3 * length)
        chosen = [probes[axis] for axis in np.argsort(-doubts, kind="stable") if doubts[axis] >= 0]
        shorter = [x + share * (step.x - x) for share in (0.5, 0.25)]
        mirrored = [np.clip(2 * step.x - probe, *self.level.bounds) for probe in chosen]
        return [*chosen, *shorter, *mirrored][:count]

    def accepts(self, trial: Trial) -> bool:
        # Within the noise, the model's word counts for more than one run's.
        return trial.actual > 0 or trial.ratio > 0.5

    def resize(self, region: Region, trial: Trial) -> float:
        radius, length = region.radius, trial.length
        if not trial.was_run:
            return 0.2 * radius
        if trial.ratio < POOR_RATIO:
            return 0.5 * max(length, 0.2 * radius)
        if trial.ratio > GOOD_RATIO and length > 0.5 * radius:
            return min((4 if abs(trial.ratio - 1) < 0.05 else 2) * length, LARGEST_RADIUS)
        return min(radius, max(4 * length, 0.3 * radius))
