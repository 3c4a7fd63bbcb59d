"""The `[method]` table: what a user may choose. Tuning constants stay beside their code."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class MethodSettings(BaseModel):
    """A strategy ignores the keys of the others, so `--set method.strategy=...` is enough."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    strategy: Literal[
        "auto", "amf", "sqp", "lagrangian", "direct", "sequential", "multilevel", "one-shot"
    ] = "auto"

    # Radii are shares of each variable's range. None leaves the choice to the strategy.
    radius: float | None = Field(None, gt=0)
    final_radius: float | None = Field(None, gt=0)
    iterations: int | None = Field(None, ge=1)

    correction: Literal["beta", "delta"] = "delta"
    order: Literal[1, 2, 3] = 1
    constant: float | None = None
    optimizer: Literal["slsqp", "cobyqa", "nomad"] = "slsqp"
