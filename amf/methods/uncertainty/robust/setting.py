"""What a search on statistics is given. Only the experiments change, and only by runs."""

import numpy as np

from amf.analysis.frames import frame_at
from amf.arrays import Vector
from amf.methods.interface import Task
from amf.methods.lengths import least_lengths, lengths_at
from amf.methods.subproblem.admissible import nearest_admissible
from amf.methods.uncertainty.experiments import Experiments, check_entries
from amf.methods.uncertainty.robust.stand_in import StandIn

PLANNED = 3  # times n + 1 runs of the truth lend the cheap solvers their first ones


class Setting:
    """An `x` is a design as `problem` scales it, with no uncertain inputs."""

    def __init__(self, task: Task) -> None:
        assert task.uncertain is not None
        check_entries(task.uncertain.joint.output_lengths)
        self.formulation, self.least_gain = task.uncertain.formulation, task.least_gain
        self.problem = self.formulation.bind(task.uncertain.start_outputs)
        self.experiments = Experiments(task.uncertain, task.solvers, self._admitted)
        self.unknowns = self.experiments.size + 1

    @property
    def runs_left(self) -> float:
        return self.experiments.truth.runs_left

    def lengths(self, x: Vector) -> Vector:
        return lengths_at(self.problem, x, least_lengths(self.problem))

    def nearest_design(self, inputs: Vector) -> Vector:
        x = np.nan_to_num(self.problem.space.scaled(inputs))
        return nearest_admissible(self.problem, x, self.lengths(x))

    def stand_in(self, x: Vector) -> StandIn:
        """Fit the model about a design."""
        propagation = self.experiments.propagation(self.problem.space.design(x))
        return StandIn(propagation, self.problem, x, self.lengths(x))

    def begin(self, x: Vector, radius: float) -> None:
        """One run is kept back, for the best design itself."""
        space = self.problem.space
        self.experiments.run(space.start_design[None])
        self.experiments.begin(space.design(x), self._widths(x, radius / 2), spared=1)
        self.try_neighbours(x)

    def try_neighbours(self, x: Vector) -> bool:
        """Run each discrete variable's next values, on a side where no run is. Say if one was.

        A short move is rounded away, and the model then takes the variable to have no effect.
        """
        space, experiments = self.problem.space, self.experiments
        made, design = experiments.made, space.design(x)
        for k, grid in self.problem.grids.items():
            entry, place = space.free[k], int(np.abs(grid - x[k]).argmin())
            for value in np.r_[grid[:place][-1:], grid[place + 1 :][:1]]:
                moved = self._admitted(space.design(np.where(np.arange(len(x)) == k, value, x)))
                step = moved[entry] - design[entry]
                reached = (experiments.inputs[:, entry] - design[entry]) * step > step**2 / 2
                if step and not reached.any() and self.runs_left > 1:
                    experiments.run(moved[None])
        return experiments.made > made

    def survey(self, x: Vector, radius: float) -> None:
        design, planned = self.problem.space.design(x), PLANNED * self.unknowns
        self.experiments.survey(design, self._widths(x, radius), planned)

    def _widths(self, x: Vector, radius: float) -> Vector:
        """Return the trust region's in the joint space, where an uncertain input has none."""
        joint, space = self.experiments.space, self.problem.space
        frame = frame_at(self.formulation.uncertainty, joint, joint.scaled(space.design(x)))
        return np.asarray(radius * frame.lengths * np.isin(joint.free, space.free))

    def _admitted(self, inputs: Vector) -> Vector:
        if not self.problem.is_known.any():
            return inputs
        space, mended = self.problem.space, inputs.copy()
        mended[space.free] = space.design(self.nearest_design(inputs))[space.free]
        return mended
