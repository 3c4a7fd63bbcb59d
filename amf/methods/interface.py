"""What a strategy is given and what it gives back.

Designs are in scaled coordinates: a bounded variable spans [0, 1]. A strategy must be a
deterministic function of the runs that it inherits and the answers that it gets, because a search
that was cut short resumes by being replayed against the ledger. `Solver` methods raise at a limit
or an interruption; strategies let that pass, and the caller reports the best run from the
`Standings`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol, TypeAlias

from amf.arrays import Mask, Matrix, Partials, Vector
from amf.methods.sample import Sample as Sample
from amf.methods.standings import Standings
from amf.methods.uncertain_problem import Estimated, UncertainProblem
from amf.wrap import Advance

Status: TypeAlias = Literal["converged", "noise", "limit", "infeasible", "failed", "interrupted"]


class Pieces(Protocol):
    """A problem in `x` and auxiliary variables `t`, in which `max`, `min` and `abs` are smooth.

    Its values are the problem's, and then the inequalities that tie `t` to the pieces.
    """

    @property
    def start(self) -> Vector: ...

    @property
    def is_equality(self) -> Mask: ...

    def values(self, x: Vector, outputs: Vector, t: Vector) -> Vector: ...

    def partials(
        self, x: Vector, outputs: Vector, t: Vector
    ) -> tuple[Matrix, Partials, Matrix]: ...


class Problem(Protocol):
    """Minimise values[0], subject to values[1:] >= 0 (== 0 where `is_equality`) and the bounds.

    Values are exact, cheap functions of the design and of a solver's outputs. They are not scaled,
    and are NaN where an expression is undefined.
    """

    start: Vector
    lower: Vector  # 0, or -inf
    upper: Vector  # 1, or +inf
    scale: Vector  # the user's units per scaled unit, for each variable
    keeps_sign: Mask  # the variables whose bounds exclude the user's zero
    is_equality: Mask  # one per constraint
    output_slices: Mapping[str, slice]  # where each named output lies in Sample.outputs
    variable_slices: Mapping[str, slice]  # where each variable's free entries lie in x
    grids: Mapping[int, Vector]  # the values that each discrete entry of x may take
    is_known: Mask  # the constraints that need no run

    def values(self, x: Vector, outputs: Vector) -> Vector: ...

    def partials(self, x: Vector, outputs: Vector) -> tuple[Matrix, Partials]:
        """Return d values / d x at fixed outputs, and d values / d outputs: sparse if large."""

    def pieces(
        self, x: Vector, outputs: Vector, others: Sequence[tuple[Vector, Vector]] = ()
    ) -> Pieces:
        """Return the smooth form that holds at `x`, and at the other designs and outputs."""

    def snapped(self, x: Vector) -> Vector:
        """Move each discrete entry to its nearest grid value."""

    def sizes(self, x: Vector) -> Vector:
        """Return each entry's distance from the user's zero, scaled; inf on a log scale."""

    def known(self, x: Vector) -> Vector:
        """Return the values of the known constraints."""

    def known_jacobian(self, x: Vector) -> Matrix: ...

    def breaks_known(self, x: Vector) -> Mask: ...


class Abilities(Protocol):
    """What is known of a solver before it runs."""

    @property
    def name(self) -> str: ...

    @property
    def has_gradients(self) -> bool: ...

    @property
    def difference_step(self) -> float | None:
        """A share of the range; None leaves the choice to the strategy."""

    @property
    def is_rebuilt(self) -> bool:
        """Whether it is built from a higher solver's runs: see `Solver.rebuild`."""

    @property
    def advances(self) -> bool:
        """Whether it can stop short of convergence: see `Solver.advance`."""

    @property
    def cost(self) -> float | None:
        """The declared time of one run, in any unit common to the solvers."""


class Evaluator(Protocol):
    """Asking the same question twice costs nothing."""

    @property
    def batch_size(self) -> int:
        """How many runs go side by side; it may change between batches."""

    def evaluate(
        self, points: Sequence[Vector] | Matrix, *, gradients: bool = False
    ) -> list[Sample | None]:
        """Run a batch of designs within the bounds. None stands for a failed run."""


class Solver(Abilities, Evaluator, Protocol):
    """One fidelity, behind the gateway."""

    @property
    def inherited(self) -> Sequence[Sample]:
        """The runs from before this search, valued under today's problem, in the ledger's order.

        Asking any solver for such an `x` means exactly that design, and asking this one costs
        nothing. They may lie outside the bounds, where no new run is made: the answer is None.
        """

    @property
    def inherited_failures(self) -> Matrix:
        """A row for each `x` at which it failed before this search."""

    def rebuild(self, centre: Vector) -> bool:
        """Rebuild from the higher solver's run at `centre`; False if that failed.

        Answers given before the rebuild describe another model.
        """

    def advance(self, x: Vector, origin: Sample, effort: Advance) -> Sample | None:
        """Iterate at `x` from the state and adjoint of `origin`. The standings never see it.

        The solver may advance the state alone, and give no gradients.
        """

    def advance_adjoint(self, origin: Sample, weights: Vector, effort: Advance) -> Sample | None:
        """Go on from such an answer to the `weighted_gradient`, that of `weights @ outputs`."""

    @property
    def runs_left(self) -> float:
        """How many more the limit allows, after those in flight."""

    def submit(self, x: Vector, *, gradients: bool = False) -> None:
        """Start a run and return at once; only for a task that `is_asynchronous`.

        `evaluate` on this solver first waits for its runs in flight. Other solvers are free.
        """

    def collect(self) -> list[tuple[Vector, Sample | None]]:
        """Return the submitted runs that have finished, after waiting for at least one."""

    def withdraw(self) -> None:
        """Take back the submitted runs that still wait for a worker."""

    @property
    def running(self) -> list[Vector]:
        """The designs that were submitted and not yet collected."""


@dataclass(frozen=True)
class Iteration:
    """One line of progress, about the current centre."""

    x: Vector
    objective: float  # values[0]
    infeasibility: float  # the largest violation
    radius: float | None = None
    predicted: float | None = None  # decrease of the merit function
    actual: float | None = None
    ratio: float | None = None
    accepted: bool = True
    note: str = ""  # a word for an unusual iteration, such as "restart"
    promised: float | None = None  # the gain that the model still predicts
    gap: float | None = None  # an upper estimate of what is left to gain near the best run
    guide: str | None = None  # the cheap solver that the model corrected for this step
    # By a cheap solver's name: the error in predicting the truth without it, over that with it.
    advantages: Mapping[str, float] = field(default_factory=dict)
    # With statistics in the problem: the start and then the best design, if either is news.
    estimated: Sequence[Estimated] = ()


@dataclass(frozen=True)
class Stop:
    """Why a strategy stopped. The caller turns a success without a feasible run to `infeasible`."""

    status: Status
    message: str  # one sentence, with advice where it helps
    gap: float | None = None  # as in `Iteration`; if None, the last iteration's stands


@dataclass(frozen=True)
class Task:
    """Everything that a strategy works with. The truth has already answered at the start."""

    problem: Problem
    solvers: Sequence[Solver]  # cheapest first
    standings: Standings  # fed with every converged run of the truth within the bounds
    report: Callable[[Iteration], None]
    origin: Sample  # the truth's best run within the bounds, where every strategy begins
    least_gain: float | None = None  # a smaller predicted gain is not worth a run
    is_asynchronous: bool = False  # it is never replayed, and so need not be deterministic
    # With statistics, `problem` is only what one run gives, and the standings are of no run.
    uncertain: UncertainProblem | None = None

    @property
    def truth(self) -> Solver:
        return self.solvers[-1]
