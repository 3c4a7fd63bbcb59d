"""The `[method]` table: what a user may choose. Tuning constants stay beside their code."""

from typing import Any, Literal

from pydantic import Field, field_validator

from amf.errors import suggestion
from amf.strict import Table

OPTIMIZERS = ("slsqp", "cobyqa", "nomad")


class MethodSettings(Table):
    """A strategy ignores the keys of the others, so `--set method.strategy=...` is enough."""

    strategy: Literal[
        "auto", "amf", "sqp", "lagrangian", "direct", "sequential", "multilevel", "one-shot"
    ] = "auto"

    # Radii are shares of each variable's range. None leaves the choice to the strategy.
    radius: float | None = Field(default=None, gt=0)
    final_radius: float | None = Field(default=None, gt=0)
    iterations: int | None = Field(default=None, ge=1)

    finish: bool = True  # auto may end with finite differences

    correction: Literal["beta", "delta"] = "delta"
    order: Literal[0, 1, 2, 3] | None = None  # 1, or 0 for a rebuilt solver
    constant: float | None = None
    optimizer: str | list[str] = "slsqp"  # a list is a command
    subproblem_iterations: int | None = Field(default=None, ge=1)  # on a cheap solver
    secant: bool = False
    screening: int = Field(default=0, ge=0)

    accept_ratio: float = Field(default=0.0, ge=0, lt=1)
    poor_ratio: float = Field(default=0.25, gt=0, lt=1)
    good_ratio: float = Field(default=0.75, gt=0, lt=1)
    shrink: float = Field(default=0.25, gt=0, lt=1)
    grow: float = Field(default=2.0, ge=1)

    levels: int | None = Field(default=None, ge=1)  # all that fit for multilevel, 1 for one-shot
    prolongation: Literal["hermite", "bezier"] = "hermite"
    ends: Literal["held", "free"] = "held"
    descent: Literal["steepest", "cg", "bfgs"] | None = None
    regularity: float | None = Field(default=None, ge=0, le=8)
    neighbours: dict[str, list[list[int]]] = Field(default_factory=dict)
    slope_reduction: float | None = Field(default=None, gt=0, lt=1)
    inner_steps: int = Field(default=3, ge=1)

    @field_validator("optimizer")
    @classmethod
    def _is_known(cls, optimizer: Any) -> Any:
        if not optimizer or (isinstance(optimizer, str) and optimizer not in OPTIMIZERS):
            raise ValueError(
                f"'{optimizer}' is not known. {suggestion(str(optimizer), OPTIMIZERS)} "
                "An executable is given as a list of words"
            )
        return optimizer
