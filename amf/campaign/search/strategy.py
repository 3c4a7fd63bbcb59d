"""The chosen strategy, joined to what it may not see: processes, and the problem as written."""

from collections.abc import Sequence

from amf.errors import InputError
from amf.evaluation.optimizers import external as external_optimizer
from amf.methods import strategies
from amf.methods.interface import Abilities, Stop, Task
from amf.methods.settings import MethodSettings
from amf.problem.formulation import Formulation
from amf.problem.variables import DesignSpace


def check_strategy(
    solvers: Sequence[Abilities], formulation: Formulation, settings: MethodSettings, place: str
) -> None:
    """Refuse, before any run, what the strategy cannot serve."""
    need = formulation.special_need or ("method.starts" if settings.starts > 1 else None)
    strategy = strategies.chosen(settings)
    if need and not strategy.serves_special_needs:
        able = strategies.names(lambda each: each.serves_special_needs)
        raise InputError(f"{place}: '{settings.strategy}' cannot serve {need}; use {able}")
    if settings.starts > 1 and (label := formulation.space.first_unbounded()):
        raise InputError(
            f"{place.removesuffix('.strategy')}.starts: they are spread between the bounds, "
            f"so give {label} a lower and an upper one"
        )
    reason = strategies.refusal(solvers, formulation.has_constraints, settings)
    if not reason and formulation.statistics:
        from amf.methods.uncertainty.refusals import refusal  # slow to import

        reason = refusal(formulation, settings)
    if not reason and strategy.takes_optimizer:
        reason = external_optimizer.refusal(settings.optimizer)
    _refuse(reason, settings, place)
    check_size(solvers[-1], formulation.space, settings, place)
    if settings.neighbours:
        from amf.methods.descent.graphs import check_neighbours  # slow to import

        check_neighbours(
            formulation.space, settings, f"{place.removesuffix('.strategy')}.neighbours"
        )


def check_size(truth: Abilities, space: DesignSpace, settings: MethodSettings, place: str) -> None:
    _refuse(strategies.size_refusal(truth, len(space.free), settings), settings, place)


def _refuse(reason: str | None, settings: MethodSettings, place: str) -> None:
    if reason:
        raise InputError(f"{place}: '{settings.strategy}' cannot be used here: {reason}")


def check_asynchronous(settings: MethodSettings) -> None:
    if not strategies.chosen(settings).runs_asynchronously:
        able = strategies.names(lambda each: each.runs_asynchronously)
        raise InputError(
            f"only the strategy {able} can run asynchronously, not '{settings.strategy}'"
        )


def run_strategy(task: Task, settings: MethodSettings) -> Stop:
    return strategies.optimize(task, settings, external_optimizer.chosen(settings.optimizer))
