"""The `[method]` table: what a user may choose. Tuning constants stay beside their code."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, field_validator

from amf.errors import suggestion
from amf.methods.catalogue import STRATEGIES
from amf.strict import Table

OPTIMIZERS = ("slsqp", "cobyqa", "nomad")

if TYPE_CHECKING:
    StrategyName = str
else:
    StrategyName = Literal[tuple(STRATEGIES)]


class Neighbours(Table):
    """The graph of a variable's entries, for BPX. A string names a high-fidelity output."""

    pairs: list[list[int]] | str
    """The entries that are neighbours, counted from 0; -1 is a point that does not move."""
    normals: list[list[float]] | str | None = None
    """On a surface, each entry's normal times its area. Smoothing then stops at sharp edges."""


class MethodSettings(Table):
    """Each strategy ignores the others' keys, so `--set method.strategy=...` is enough to switch.

    The keys from `radius` to `starts` serve auto. Those from `correction` to `grow` serve amf, sqp
    and lagrangian, and of them `optimizer`, `subproblem_iterations` and `central_differences` also
    serve direct and sequential. Those from `levels` on serve multilevel and one-shot. Every
    strategy uses `radius` and `iterations`.
    """

    strategy: StrategyName = "auto"
    """How to search."""
    radius: float | None = Field(default=None, gt=0)
    """The size of the first step, as a share of each variable's range.

    The default is 0.1, but 0.15 for auto with a low-fidelity solver, and 0.02 for multilevel and
    one-shot. If the bounds are loose, the default follows the variable's magnitude instead.
    """
    final_radius: float | None = Field(default=None, gt=0)
    """The shortest step worth a run, as a share of each range; not for multilevel and one-shot.

    If it is given, the search no longer stops when the gain is negligible (except in direct and
    sequential). The strategy auto still runs steps as short as a tenth of it.
    """
    iterations: int | None = Field(default=None, ge=1)
    """The most iterations: no limit for auto, and 1,000 for the other strategies.

    In direct and sequential it holds for each restart of the optimiser.
    """
    starts: int = Field(default=1, ge=1, le=1000)
    """The number of starts to screen on the low-fidelity solver. With 1, the search is local."""
    finish: bool = Field(default=True, json_schema_extra={"deprecated": True})
    """Deprecated: it is still accepted, and has no effect."""

    correction: Literal["beta", "delta"] = "delta"
    """delta adds high - low to the low-fidelity value; beta scales it by (high + K) / (low + K)."""
    order: Literal[0, 1, 2, 3] | None = None
    """The degree of the correction: 1, or 0 for a rebuilt solver."""
    constant: float | None = None
    """The K of the correction beta: 1,000 unless given."""
    relative_constant: bool = False
    """Whether beta's constant is a multiple of each value's size at the start."""
    optimizer: str | list[str] = "slsqp"
    """slsqp, cobyqa, nomad, or the words of a command."""
    subproblem_iterations: int | None = Field(default=None, ge=1)
    """The most iterations of the optimiser on a low-fidelity model: 40, or 1,000 in sequential."""
    secant: bool = False
    """At order 0, whether a rejected run corrects the model's slope, by Broyden's update."""
    screening: int = Field(default=0, ge=0)
    """Try this many points on the trust region's edge as starts for the subproblem."""
    radius_rule: Literal["textbook", "marduel"] = "textbook"
    """With "marduel" (2002, eq. 1.4), a fair step sets the radius to its length."""
    merit: Literal["scaled", "raw"] = "scaled"
    """With "raw", the merit function keeps the problem's own units, and penalises any violation."""
    cauchy: bool = True
    """Whether the Cauchy step replaces a subproblem's answer that gains too little."""
    central_differences: bool = True
    """Whether differences turn from forward to central before a search gives up."""

    accept_ratio: float = Field(default=0.0, ge=0, lt=1)
    """The least ratio of actual to predicted reduction that accepts a step."""
    poor_ratio: float = Field(default=0.25, gt=0, lt=1)
    """The ratio below which the trust region shrinks."""
    good_ratio: float = Field(default=0.75, gt=0, lt=1)
    """The ratio above which the trust region grows."""
    shrink: float = Field(default=0.25, gt=0, lt=1)
    """After a poor step, the radius is this share of the step's length."""
    grow: float = Field(default=2.0, ge=1)
    """After a good step, the radius is at least this many times the step's length.

    With the rule "marduel", it is this many times the former radius.
    """

    levels: int | None = Field(default=None, ge=1)
    """The number of nested levels: all that fit for multilevel, and 1 for one-shot."""
    prolongation: Literal["hermite", "bezier"] = "hermite"
    """How a coarse level's move is spread over a vector variable."""
    ends: Literal["held", "free"] = "held"
    """With "held", a vector variable's entries lie between two fixed end points."""
    descent: Literal["steepest", "cg", "bfgs"] | None = None
    """The direction: steepest for multilevel, cg with `regularity`, and bfgs for one-shot."""
    regularity: float | None = Field(default=None, ge=0, le=8)
    """The smoothing of the BPX preconditioner, which then replaces the levels."""
    neighbours: dict[str, list[list[int]] | Neighbours | str] = Field(default_factory=dict)
    """For BPX, where a variable is not a chain: its pairs of neighbours, a table, or a file."""
    slope_reduction: float | None = Field(default=None, gt=0, lt=1)
    """Stop once the gradient has fallen to this share of the first: 1e-6, or 1e-4 for one-shot."""
    inner_steps: int = Field(default=3, ge=1)
    """For one-shot, the fewest iterations of the state and the adjoint for each design update."""

    @field_validator("optimizer")
    @classmethod
    def _is_known(cls, optimizer: Any) -> Any:
        if not optimizer or (isinstance(optimizer, str) and optimizer not in OPTIMIZERS):
            raise ValueError(
                f"'{optimizer}' is not known. {suggestion(str(optimizer), OPTIMIZERS)} "
                "An executable is given as a list of words"
            )
        return optimizer
