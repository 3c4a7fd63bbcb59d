"""The runs over design and uncertain inputs together, and the model that stands on them."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from amf.analysis.frames import frame_at
from amf.analysis.model import Model
from amf.analysis.predictor import Predictor
from amf.analysis.runs import Run
from amf.analysis.uncertainty.clouds import sobol_normals
from amf.analysis.uncertainty.propagation import Propagation
from amf.analysis.uncertainty.unsolved import Unsolved
from amf.arrays import Matrix, Vector
from amf.errors import InputError
from amf.methods.auto.surrogate.budget import cost_ratio
from amf.methods.interface import Sample, Solver
from amf.methods.uncertain_problem import UncertainProblem

FEWEST_RUNS = 3  # of the truth: with fewer, nothing shows how wrong the model is
MOST_ENTRIES = 2_000  # of the outputs that the problem uses
TWINS = 3e-3  # in lengths: a search's last runs crowd together, and say nothing of a spread
CHEAP_SHARE = 0.7  # of the truth's cost
CHEAP_RUNS = 12  # for each input, round a design
WIDE = 1.5  # the spread of the first runs, in that of the inputs
_NEARLY = 0.9
_REFORM = 1.25  # the model's form is chosen anew whenever the runs have grown by this factor


def check_entries(lengths: Mapping[str, int]) -> None:
    if (count := sum(lengths.values())) > MOST_ENTRIES:
        raise InputError(
            f"statistics take outputs of at most {MOST_ENTRIES:,} entries in all, and the problem "
            f"uses {count:,}. Reduce '{max(lengths, key=lengths.__getitem__)}' to a few numbers, "
            "as with an output whose expression is its max"
        )


class Experiments:
    """Inputs are in the user's units, in rows. `admitted` mends those that break a known limit."""

    def __init__(
        self,
        posed: UncertainProblem,
        solvers: Sequence[Solver],
        admitted: Callable[[Vector], Vector] = lambda inputs: inputs,
        *,
        is_held: bool = False,
    ) -> None:
        self.formulation, self.space, self._posed = posed.formulation, posed.joint.space, posed
        self.solvers = [solver for solver in solvers if not solver.is_rebuilt]
        self._admitted, self._is_held = admitted, is_held
        self._answers: list[dict[bytes, Sample | None]] = [
            {x.tobytes(): None for x in solver.inherited_failures}
            | {sample.x.tobytes(): sample for sample in solver.inherited}
            for solver in self.solvers
        ]
        self._made = [0] * len(self.solvers)
        self._model: Model | None = None
        self._reformed_at = 0

    @property
    def size(self) -> int:
        return len(self.space.free)

    @property
    def truth(self) -> Solver:
        return self.solvers[-1]

    @property
    def made(self) -> int:
        return self._made[-1]

    def samples(self, solver: int = -1) -> list[Sample]:
        return list(filter(None, self._answers[solver].values()))

    @property
    def failures(self) -> Matrix:
        keys = [key for key, sample in self._answers[-1].items() if sample is None]
        return np.frombuffer(b"".join(keys)).reshape(-1, self.size)

    @property
    def inputs(self) -> Matrix:
        """Those of the truth's runs, failed or not."""
        return np.array(list(map(self.space.design, self._tried(-1))))

    def _tried(self, solver: int) -> Matrix:
        return np.frombuffer(b"".join(self._answers[solver])).reshape(-1, self.size)

    def is_new(self, inputs: Vector) -> bool:
        return self._points(inputs[None])[0].tobytes() not in self._answers[-1]

    def has_answer(self, inputs: Vector) -> bool:
        return self._answers[-1].get(self._points(inputs[None])[0].tobytes()) is not None

    def beyond_runs(self, inputs: Matrix, design: Vector) -> Matrix:
        """Keep those in whose direction no run, and no earlier one of them, goes nearly as far."""
        spreads = self.formulation.uncertainty.spreads(self.space)
        x, units = self.space.scaled(design), np.where(spreads > 0, spreads, np.inf)
        tried, kept = (self._tried(-1) - x) / units, list[int]()
        for k, offset in enumerate((self._points(inputs) - x) / units):
            if (tried @ offset).max() < _NEARLY * offset @ offset:
                tried, kept = np.vstack([tried, offset]), [*kept, k]
        return inputs[kept]

    def _points(self, inputs: Matrix) -> Matrix:
        inside = (
            each if self.space.admits(each) else self.space.design(self.space.scaled(each))
            for each in inputs
        )
        return np.array(list(map(self._posed.scaled, inside))).reshape(-1, self.size)

    def run(self, inputs: Matrix, solver: int = -1) -> list[Sample | None]:
        """The cheap solvers are run wherever the truth is, since their difference is modelled."""
        points, answers = self._points(inputs), self._answers[solver]
        for cheap in range(len(self.solvers) - 1) if solver == -1 else ():
            self.run(inputs, cheap)
        if fresh := list({x.tobytes(): x for x in points if x.tobytes() not in answers}.values()):
            samples = self.solvers[solver].evaluate(fresh, gradients=True)
            answers |= {x.tobytes(): sample for x, sample in zip(fresh, samples, strict=True)}
            self._made[solver] += len(fresh)
        return [answers[x.tobytes()] for x in points]

    def spare(self, solver: int, planned: int) -> int:
        """Return the runs that a cheap solver may still make, if the truth makes `planned`."""
        ratio = cost_ratio(self.solvers[solver], self.samples(solver), self.truth, self.samples())
        return max(int(CHEAP_SHARE * ratio * max(self.made, planned)) - self._made[solver], 0)

    def survey(self, design: Vector, widths: Vector, planned: int, seed: int = 0) -> None:
        """Run the cheap solvers round a design, until each has enough runs there.

        `widths` say how far the design itself may move, scaled.
        """
        for solver in range(len(self.solvers) - 1):
            lacking = CHEAP_RUNS * (self.size + 1) - len(self._near(solver, design, widths))
            if (count := min(lacking, self.spare(solver, planned), 120)) > self.size:
                normals = sobol_normals(self.size + len(self._sources), count, seed)
                self.run(self._spread(design, widths, normals), solver)

    def begin(self, design: Vector, widths: Vector, spared: int = 0) -> None:
        """Make the truth's first runs round a design, but leave `spared` ones within its limit."""
        moves = self._untried_moves(design, widths)
        x = self.space.scaled(design)
        for share in (1.0, -1.0, 0.4, -0.4):
            inputs = [self._admitted(self.space.design(x + share * move)) for move in moves]
            count = int(min(len(inputs), max(self.truth.runs_left - spared, 0)))
            self.run(np.reshape(inputs[:count], (count, len(design))))
            if self.can_estimate:
                return
            moves = moves if len(moves) else self._reach(widths)[None] / WIDE

    @property
    def can_estimate(self) -> bool:
        return len(self.samples()) >= FEWEST_RUNS - self.truth.has_gradients

    def _untried_moves(self, design: Vector, widths: Vector) -> Matrix:
        """Return those that give the truth's slopes, in the directions that no run has tried."""
        reach = self._reach(widths)
        tried = self._near(-1, design, widths)
        if self.truth.has_gradients and len(tried):
            tried = np.eye(self.size)[1:]
        sizes, axes = np.linalg.eigh(tried.T @ tried)
        untried = axes[:, sizes < 0.1].T
        turn = np.linalg.qr(np.random.default_rng(0).normal(size=(len(untried),) * 2))[0]
        moves = turn @ untried * min(len(untried) ** 0.5, 2.0)
        return np.asarray(1.2 * moves * reach / WIDE)

    @property
    def _sources(self) -> Sequence[object]:
        return self.formulation.uncertainty.sources

    def _reach(self, widths: Vector) -> Vector:
        spreads = self.formulation.uncertainty.spreads(self.space)
        return np.asarray(widths + WIDE * spreads + 1e-12)

    def _near(self, solver: int, design: Vector, widths: Vector) -> Matrix:
        """Return the offsets of the runs round a design, failed or not, in units of the reach."""
        offsets = (self._tried(solver) - self.space.scaled(design)) / self._reach(widths)
        sizes = np.abs(offsets).max(axis=1)
        return np.asarray(offsets[(sizes < 3) & (sizes > 0.2) | (sizes == 0)])

    def _spread(self, design: Vector, widths: Vector, normals: Matrix) -> Matrix:
        x, space = self.space.scaled(design), self.space
        moves = widths * np.tanh(normals[:, : self.size])
        moved = [self._admitted(space.design(x + each)) for each in moves]
        deviations = self.formulation.uncertainty.deviations(WIDE * normals[:, self.size :])
        return np.asarray(moved + deviations)

    def propagation(self, design: Vector) -> Propagation:
        """Fit the model about a design."""
        x, uncertainty = self.space.scaled(design), self.formulation.uncertainty
        frame = frame_at(uncertainty, self.space, x, is_held=self._is_held)
        tables = [list(map(self._run_of, self.samples(k))) for k in range(len(self.solvers))]
        if len(tables[-1]) >= _REFORM * self._reformed_at:
            self._model, self._reformed_at = None, len(tables[-1])
        self._model = Model(tables, x, frame, twins=TWINS, former=self._model)
        unsolved = None
        if len(failures := self.failures):
            unsolved = Unsolved(np.array([run.x for run in tables[-1]]), failures, frame, x)
        predictor = Predictor(self._model, self.space, self.formulation, self._posed.start_outputs)
        return Propagation(predictor, unsolved)

    @property
    def guide(self) -> str | None:
        """Name the cheap solver that the last model corrected for most of the outputs."""
        model = self._model
        guides = [model.guide(name) for name in self.formulation.outputs] if model else []
        used = [k for k in guides if k is not None]
        return self.solvers[max(used, key=used.count)].name if used else None

    def _run_of(self, sample: Sample) -> Run:
        if sample.output_jacobian is None:
            return Run(sample.x, sample.named)
        slopes = {
            name: sample.output_jacobian[at] for name, at in self._posed.joint.output_slices.items()
        }
        return Run(sample.x, sample.named, slopes)
