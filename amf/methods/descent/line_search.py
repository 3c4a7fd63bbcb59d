"""One step of descent: a direction on the next level, and Wolfe's conditions along it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from amf.arrays import Vector
from amf.methods.checks.active_set import free_slopes
from amf.methods.descent.directions import Change, Directions
from amf.methods.descent.smoothing import Smoothing
from amf.methods.interface import Problem, Sample
from amf.methods.settings import MethodSettings

FIRST_STEP = 0.02  # of the range: among many variables, a long step is a rough shape
DECREASE = 1e-4
ROUNDING = 1e-12  # of the cost
CURVATURE = {"steepest": 0.9, "cg": 0.4, "bfgs": 0.9}
LONGEST_STRETCH = 10.0


class Iterate(NamedTuple):
    sample: Sample
    gradient: Vector

    @property
    def x(self) -> Vector:
        return self.sample.x

    @property
    def cost(self) -> float:
        return float(self.sample.values[0])


def iterate_of(problem: Problem, sample: Sample | None) -> Iterate | None:
    if sample is None or not has_gradient(sample):
        return None
    by_x, by_outputs = problem.partials(sample.x, sample.outputs)
    through = sample.weighted_gradient
    gradient = by_x[0] + (by_outputs[0] @ sample.output_jacobian if through is None else through)
    return Iterate(sample, gradient) if np.isfinite(gradient).all() else None


def has_gradient(sample: Sample) -> bool:
    return sample.output_jacobian is not None or sample.weighted_gradient is not None


def on_parabola(centre: Iterate, sample: Sample) -> Iterate:
    """Stand in for a trial's gradient, with the slope along the step that the two costs imply."""
    step = sample.x - centre.x
    bend = float(sample.values[0] - centre.cost - centre.gradient @ step)
    return Iterate(sample, centre.gradient + 2 * bend / (float(step @ step) or np.inf) * step)


class LineSearch:
    def __init__(
        self,
        problem: Problem,
        settings: MethodSettings,
        start: Iterate,
        kind: str,
        levels: int | None,
        stretch: float = LONGEST_STRETCH,
    ) -> None:
        self._problem = problem
        self._smoothing = Smoothing(problem, settings, levels, start.sample.named)
        self.directions = Directions(kind)
        self._reach = settings.radius or FIRST_STEP  # the last step's length
        self._steps: dict[int, float] = {}  # the best multiple of each level's last direction
        self._turn, self._stretch = -1, stretch

    @property
    def cycle_length(self) -> int:
        return len(self._smoothing.cycle)

    @property
    def level(self) -> int:
        return self._smoothing.cycle[self._turn % self.cycle_length]

    def slope(self, point: Iterate) -> float:
        """Return the largest derivative that the bounds let the design follow."""
        free = free_slopes(point.gradient, point.x, (self._problem.lower, self._problem.upper))
        return float(np.abs(free).max(initial=0.0))

    def step(
        self,
        centre: Iterate,
        probe: Callable[[Vector], Iterate | None],
        trials: int,
        finish: Callable[[Iterate], Iterate | None] = lambda best: best,
    ) -> Iterate | None:
        """Return a better point, or None if none of the trials gives one.

        Where `probe` only estimates gradients, `finish` gives the chosen trial its own.
        """
        self._turn += 1
        bounds = self._problem.lower, self._problem.upper
        smooth = partial(self._smoothing, self.level)
        direction = self.directions.within(
            centre.gradient, smooth, centre.x <= bounds[0], centre.x >= bounds[1]
        )
        if not direction @ centre.gradient < 0:
            return None
        length = float(np.abs(direction).max())
        is_scaled = self.directions.kind == "bfgs" and self.directions.remembers
        multiple = 1.0 if is_scaled else self._steps.get(self.level, self._reach / length)
        multiple = min(multiple, self._stretch * max(self._reach, FIRST_STEP / 10) / length)

        best, short, long = None, 0.0, np.inf
        for _ in range(trials):
            x = np.clip(centre.x + multiple * direction, *bounds)
            if np.array_equal(x, (best or centre).x):
                break
            predicted = float(centre.gradient @ (x - centre.x))
            trial = probe(x) if predicted < 0 else None
            aim = multiple * min(_best_share(centre, trial), self._stretch)
            if (
                trial
                and _rise(centre, trial) <= DECREASE * predicted
                and _rise(best or centre, trial) <= 0
            ):
                best, self._steps[self.level] = trial, aim
                final_slope = trial.gradient @ (x - centre.x)
                if abs(final_slope) <= -CURVATURE[self.directions.kind] * predicted:
                    break
                short, long = (multiple, long) if final_slope < 0 else (short, multiple)
            else:
                long = multiple
            margin = 0.05 * (long - short) if long < np.inf else 0.0
            multiple = float(np.clip(aim, short + margin, long - margin))
        if (best := best and finish(best)) is None:
            self._steps[self.level] = multiple
            return None
        self._reach = float(np.abs(best.x - centre.x).max())
        self.directions.learn(Change(best.x - centre.x, best.gradient - centre.gradient))
        return best


def _rise(point: Iterate, other: Iterate) -> float:
    """Where rounding hides the change in cost, the two gradients still show it."""
    rise = other.cost - point.cost
    if abs(rise) > ROUNDING * abs(point.cost):
        return rise
    return float((point.gradient + other.gradient) @ (other.x - point.x)) / 2


def _best_share(centre: Iterate, trial: Iterate | None) -> float:
    """Return where a parabola has its least, as a share of the step to the trial."""
    if trial is None:
        return 0.25
    first, last = (float(point.gradient @ (trial.x - centre.x)) for point in (centre, trial))
    rise = _rise(centre, trial)
    curvature = last - first if rise < 0 else max(last - first, 2 * (rise - first))
    return -first / curvature if curvature > 0 else np.inf
