"""Between a strategy's scaled `x` and the design that a solver is given."""

import numpy as np

from amf.arrays import Vector
from amf.problem.variables import DesignSpace


class Coordinates:
    """Scaling rounds. So the solvers share the exact design behind each inherited `x`."""

    def __init__(self, space: DesignSpace) -> None:
        self.space = space
        self._designs = {space.start.tobytes(): space.start_design + 0.0}
        self._fixed = np.setdiff1d(np.arange(len(space.start_design)), space.free)

    def inherit(self, design: Vector) -> Vector | None:
        """Return the design's `x`; None if today's variables cannot express it."""
        space, x = self.space, self.space.scaled(design)
        if (design[self._fixed] != space.start_design[self._fixed]).any() or np.isnan(x).any():
            return None
        if space.admits(design):
            x = np.clip(x, space.lower, space.upper)
        self._designs.setdefault(x.tobytes(), design)
        return x

    def exactly(self, design: Vector) -> Vector:
        """Return the `x` for which a solver is given this very design."""
        x = self.inherit(design)
        assert x is not None
        return x

    def resolve(self, x: Vector) -> tuple[Vector, Vector]:
        """Return the `x` that is really run, and its design."""
        x = np.array(x, dtype=float)
        if x.tobytes() not in self._designs:
            x = self.space.snapped(x)
        design = self._designs.get(x.tobytes())
        return x, self.space.design(x) if design is None else design
