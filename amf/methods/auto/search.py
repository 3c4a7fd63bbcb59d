"""What the search on the truth and those on cheaper solvers have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from amf.arrays import Matrix, Vector
from amf.methods.auto import geometry, subproblem, tuning
from amf.methods.auto.admissible import is_admissible, nearest_admissible, reaching_neighbours
from amf.methods.auto.level import Level
from amf.methods.auto.merit import ExactPenalty
from amf.methods.auto.program import Subproblem
from amf.methods.hidden_constraint import separating_plane
from amf.methods.interface import Problem, Sample
from amf.methods.standings import Standings
from amf.methods.trust_region import LARGEST_RADIUS, Model, Region, Rules, Step, Trial
from amf.models.discrepancy import Discrepancy
from amf.models.gaussian_process import Effort
from amf.models.taylor import Linear


@dataclass(frozen=True)
class Above:
    """What the searches above hand down to one on a cheaper solver, the nearest first."""

    corrections: tuple[Discrepancy, ...] = ()
    regions: tuple[Region, ...] = ()
    levels: tuple[Level, ...] = ()

    def lifted(self, x: Vector, outputs: Vector, jacobian: Matrix) -> tuple[Vector, Matrix]:
        """Correct a level's outputs and their Jacobian up to the truth's."""
        for correction in self.corrections:
            outputs, own = correction.corrected(x, outputs)
            jacobian = own + correction.rho[:, None] * jacobian
        return outputs, jacobian

    @property
    def rho(self) -> Vector:
        return np.asarray(np.prod([correction.rho for correction in self.corrections], axis=0))


class Search(Model, Rules):
    """One level's part in the loop: its model, its subproblem and its geometry steps."""

    taylor: Linear  # of the problem's values, at the centre
    importance: Vector  # the Lagrangian's sensitivity to each of the truth's outputs

    def __init__(
        self,
        problem: Problem,
        level: Level,
        standings: Standings,
        merit: ExactPenalty,
        above: Above,
    ) -> None:
        self.problem, self.level, self.standings, self.merit = problem, level, standings, merit
        self.above = above

    # The level's runs, valued as the truth's would be

    @property
    def batch_size(self) -> int:
        return self.level.source.batch_size

    def evaluate(
        self, points: Sequence[Vector] | Matrix, *, gradients: bool = False
    ) -> list[Sample | None]:
        return [sample and self._valued(sample) for sample in self.level.evaluate(points)]

    def _valued(self, sample: Sample) -> Sample | None:
        outputs = self.above.lifted(sample.x, sample.outputs, np.zeros((1, 1)))[0]
        values = self.problem.values(sample.x, outputs)
        return replace(sample, values=values) if np.isfinite(values).all() else None

    # The model

    def refit(self, region: Region, effort: Effort) -> None:
        level, x = self.level, region.centre.x
        if level.guide and level.guide.evaluate([x])[0] is None:
            level.follow(None)
        level.fit(level.evaluate([x])[0] or region.centre, effort)
        self.linearise(region)

    def linearise(self, region: Region) -> None:
        centre = region.centre
        assert self.level.model is not None
        outputs, jacobian = self.above.lifted(centre.x, centre.outputs, self.level.jacobian(centre))
        by_x, by_outputs = map(np.nan_to_num, self.problem.partials(centre.x, outputs))
        self.taylor = Linear(centre.x, centre.values, np.nan_to_num(by_x + by_outputs @ jacobian))
        in_metric = replace(self.taylor, slope=region.metric.from_z(self.taylor.slope))
        self.merit.units = in_metric.variation(region.radius)
        noise = self.above.rho * self.level.model.noise
        self.merit.value_noise = np.linalg.norm(by_outputs * noise, axis=1)

    def shaped(self, region: Region) -> Region:
        if self.problem.grids:
            metric = reaching_neighbours(self.problem, region.centre.x, region.radius)
            return replace(region, metric=metric)
        return (
            region if self.level.source.has_gradients else replace(region, metric=self.level.metric)
        )

    def surrogate(self, x: Vector) -> tuple[Vector, Matrix]:
        return self.above.lifted(x, *self.level.predict(x))

    def modelled(self, x: Vector) -> Vector:
        return self.problem.values(x, self.surrogate(x)[0])

    def promise(self, step: Step) -> float:
        return self.merit(step.before) - self.merit(step.after)

    def uncertainty(self, points: Matrix) -> Vector:
        """Return the standard deviation of the Lagrangian that this level's model leaves."""
        assert self.level.model is not None
        deviations = self.level.model.deviations(points)
        return np.asarray(np.linalg.norm(deviations * self.importance * self.above.rho, axis=1))

    # The subproblem

    def solve(self, region: Region) -> Step:
        if not self.level.guide:
            return self.solve_on_model(region)
        step = self.solve_below(region, self.level.guide)
        self.linearise(region)
        return step

    @abstractmethod
    def solve_below(self, region: Region, guide: Level) -> Step:
        """Solve the subproblem by a search on the corrected guide."""

    def below(self, region: Region) -> Above:
        model, above = self.level.model, self.above
        assert model is not None
        return Above(
            (model, *above.corrections), (region, *above.regions), (self.level, *above.levels)
        )

    def posed(self, region: Region, within: Sequence[Region]) -> Subproblem:
        x, lower, upper = region.centre.x, self.problem.lower, self.problem.upper
        values, rows = [np.zeros(0)], [np.zeros((0, len(x)))]
        for outer in within:
            if outer.metric.is_oblique:
                axes, z = outer.metric.to_z(np.eye(len(x))), outer.metric.to_z(x - outer.centre.x)
                values += [outer.radius - z, outer.radius + z]
                rows += [-axes, axes]
            else:
                least, most = outer.bounds(self.problem)
                lower, upper = np.maximum(lower, least), np.minimum(upper, most)
        if plane := self.hidden_constraint(region):
            values.append(plane.value)
            rows.append(plane.slope)
        limits = Linear(x, np.concatenate(values), np.vstack(rows))
        box = np.minimum(lower, x), np.maximum(upper, x)
        return Subproblem(self.surrogate, x, region.radius, region.metric, *box, limits)

    def solve_on_model(self, region: Region) -> Step:
        centre = region.centre
        if not np.isfinite(before := self.modelled(centre.x)).all():
            return Step(centre.x, centre.values, centre.values)
        answer = subproblem.solve(self.problem, self.posed(region, self.above.regions))
        x = nearest_admissible(self.problem, region.metric, answer.x)
        if not (np.isfinite(after := self.modelled(x)).all() and is_admissible(self.problem, x)):
            return Step(centre.x, before, before, answer.multipliers)
        if answer.importance.any():
            self.importance = answer.importance
        plane = self.hidden_constraint(region)
        is_blocked = plane is not None and plane.values(x)[0] < tuning.ACTIVE * region.radius
        return Step(x, before, after, answer.multipliers, is_blocked=bool(is_blocked))

    def hidden_constraint(self, region: Region) -> Linear | None:
        """Return a linear constraint that keeps steps out of a region where runs fail."""
        x, reach = region.centre.x, tuning.FAILURE_REACH * region.radius
        levels = (self.level, *self.above.levels)
        failures = np.vstack([level.failures for level in levels]) - x
        failures = failures[region.metric.length(failures) <= reach]
        if len(failures) < 2:  # one failure alone may be a stray
            return None
        failing = next(level for level in reversed(levels) if level.failed)
        successes = np.vstack([x, failing.points]) - x
        plane = separating_plane(successes[region.metric.length(successes) <= reach], failures)
        return plane and Linear(x, np.array([plane[1]]), -plane[0][np.newaxis])

    # Geometry steps

    def usable(self, region: Region, designs: Sequence[Vector] | Matrix) -> Matrix:
        """Move designs to where a solver may be run, and drop those that were run."""
        moved = (nearest_admissible(self.problem, region.metric, x) for x in designs)
        fresh = [x for x in moved if not self.level.has_run(x) and is_admissible(self.problem, x)]
        return np.reshape(fresh, (-1, len(region.centre.x)))

    def _probes(self, region: Region, x: Vector, distance: float) -> tuple[Matrix, Vector, Matrix]:
        """Return designs along the axes from `x`, what each would teach, and their offsets."""
        distance = min(distance, 0.5)
        metric = (
            reaching_neighbours(self.problem, x, distance) if self.problem.grids else region.metric
        )
        axes = distance * metric.axes(len(x))
        probes = self.usable(region, x + np.vstack([axes, -axes]))
        for failure in self.level.failures:  # the metric drifts, so a probe is never quite the same
            probes = probes[metric.length(probes - failure) > tuning.SAME_PROBE * distance]
        if not len(probes):
            return probes, np.zeros(0), probes
        downhill = 1 - 0.2 * np.sign((probes - x) @ self.taylor.slope[0])
        merits = downhill * np.minimum(self.uncertainty(probes), 1e100)
        return probes, merits, metric.to_z(probes - x) / distance

    def gaps(self, region: Region, radius: float, count: int) -> tuple[list[Vector], float]:
        """Return up to `count` designs that make the near runs span, and their uncertainty."""
        if self.level.source.has_gradients or not self.problem.output_slices:
            return [], 0.0
        x, metric = region.centre.x, self.shaped(replace(region, radius=radius)).metric
        offsets = metric.to_z(self.level.points - x) / radius
        if not (missing := geometry.missing_directions(offsets, tuning.NEAR)).any():
            return [], 0.0
        probes, merits, _ = self._probes(region, x, tuning.PROBE_SHARE * radius)
        chosen = geometry.filling(
            missing, metric.to_z(probes - x) / min(radius, 1.0), merits, count
        )
        return list(probes[chosen]), float(merits[chosen].max(initial=0.0))

    def is_blind(self, region: Region) -> bool:
        """Whether there is nothing yet to take a gradient from, in some direction."""
        if self.level.guide or len(self.level.samples) > len(region.centre.x):
            return False
        return bool(self.gaps(region, region.radius, 1)[0])

    def allows_centre(self, x: Vector) -> bool:
        return all(outer.distance(x) <= outer.radius for outer in self.above.regions)

    def companions(self, region: Region, step: Step, count: int) -> Sequence[Vector]:
        """Learn the gradient round the step's end, where the next step will begin."""
        x = region.centre.x
        shorter = self.usable(region, [x + share * (step.x - x) for share in (0.5, 0.25)])
        if self.level.source.has_gradients:
            return list(shorter[:count])
        distance = 0.3 * (region.distance(step.x) or region.radius)
        probes, merits, offsets = self._probes(region, step.x, distance)
        known = np.vstack([self.level.points, *self.level.running]) - step.x
        missing = geometry.missing_directions(
            region.metric.to_z(known) / distance, tuning.NEAR, 0.5
        )
        first = geometry.filling(missing, offsets, merits, count)
        rest = [k for k in np.argsort(-merits, kind="stable") if k not in first]
        return [*probes[first + rest], *shorter][:count]

    # The rules

    def accepts(self, trial: Trial) -> bool:
        # Within the noise, the model's word counts for more than one run's.
        return trial.actual > 0 or trial.ratio > 0.5

    def resize(self, region: Region, trial: Trial) -> float:
        radius, length = region.radius, min(trial.length, region.radius)
        if trial.geometry_steps:
            return radius
        if not trial.was_run:
            return 0.2 * radius
        if trial.ratio < tuning.POOR_RATIO:
            return 0.5 * max(length, 0.2 * radius)
        if trial.ratio > tuning.GOOD_RATIO and length > 0.5 * radius:
            return min((4 if abs(trial.ratio - 1) < 0.05 else 2) * length, LARGEST_RADIUS)
        return min(radius, max(4 * length, 0.3 * radius))
