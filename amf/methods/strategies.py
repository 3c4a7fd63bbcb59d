"""Run the chosen strategy: what it must refuse, and the evidence that all owe for a success."""

from collections.abc import Callable, Sequence
from importlib import import_module

from amf.methods.catalogue import STRATEGIES, Strategy
from amf.methods.checks.gradients import contradiction
from amf.methods.interface import Abilities, Problem, Stop, Task
from amf.methods.lengths import working_lengths
from amf.methods.rescaling.restarts import search_in_lengths
from amf.methods.rescaling.view import rescaled
from amf.methods.settings import MethodSettings
from amf.methods.subproblem import optimizers
from amf.methods.subproblem.optimizers.program import Optimizer
from amf.problem.scaled import ScaledProblem
from amf.threads import one_blas_thread

# For the optimisers that need no derivatives, which fit a model to each constraint.
MOST_WITHOUT_DERIVATIVES, MOST_MODELLED = 1_000, 2_000  # variables, and constraints
MOST_EQUALITIES = 5_000  # for SLSQP


def chosen(settings: MethodSettings) -> Strategy:
    return STRATEGIES[settings.strategy]


def names(is_able: Callable[[Strategy], bool]) -> str:
    """Name the strategies that have an ability, for a message."""
    return " or ".join(f"'{name}'" for name, strategy in STRATEGIES.items() if is_able(strategy))


def refusal(
    solvers: Sequence[Abilities], has_constraints: bool, settings: MethodSettings
) -> str | None:
    """Say why the strategy cannot work with these solvers, if it cannot."""
    check = getattr(import_module(chosen(settings).module), "refusal", None)
    reason: str | None = check and check(solvers, has_constraints, settings)
    return reason


def size_refusal(truth: Abilities, variables: int, settings: MethodSettings) -> str | None:
    most, condition = _most_variables(truth, settings)
    if variables <= most:
        return None
    return (
        f"it takes at most {most:,} variables{condition}, and there are {variables:,}. For more, "
        "give high-fidelity gradients and use strategy multilevel with method.regularity"
    )


def _most_variables(truth: Abilities, settings: MethodSettings) -> tuple[float, str]:
    """Return the limit, and the condition under which it holds."""
    strategy = chosen(settings)
    most = strategy.most_variables
    if strategy.most_without_gradients and not truth.has_gradients:
        return strategy.most_without_gradients, f" without high-fidelity gradients ({most:,} with)"
    if strategy.takes_optimizer and not optimizers.needs_derivatives(settings):
        return MOST_WITHOUT_DERIVATIVES, f" with the optimizer {settings.optimizer}"
    if not strategy.smooths:
        return most, ""
    if (settings.levels or strategy.default_levels) == 1 or settings.regularity is not None:
        return float("inf"), ""
    return most, " on several levels"


def _constraints_refusal(problem: Problem, settings: MethodSettings) -> str | None:
    """It takes a run to know how many entries the constraints have."""
    strategy = chosen(settings)
    if not (strategy.takes_optimizer and strategy.poses_constraints):
        return None
    count, equalities = len(problem.is_equality), int(problem.is_equality.sum())
    if not optimizers.needs_derivatives(settings) and count > MOST_MODELLED:
        return (
            f"The optimizer {settings.optimizer} takes at most {MOST_MODELLED:,} constraints, "
            f"entry by entry, and there are {count:,}. Use slsqp or the strategy auto, or bound "
            "a field by its max or its min."
        )
    if settings.optimizer == "slsqp" and equalities > MOST_EQUALITIES:
        return (
            f"The optimizer slsqp takes at most {MOST_EQUALITIES:,} equalities, entry by entry, "
            f"and there are {equalities:,}. Bound the field from both sides, or minimise its "
            "misfit."
        )
    return None


def _module_for(task: Task, settings: MethodSettings) -> str:
    """Trade-offs and several starts are sequences of searches by `auto`."""
    if isinstance(task.problem, ScaledProblem) and len(task.problem.objectives) > 1:
        return "amf.methods.pareto.tracing"
    return "amf.methods.multistart.optima" if settings.starts > 1 else chosen(settings).module


def optimize(task: Task, settings: MethodSettings, external: Optimizer | None = None) -> Stop:
    """`external` is the optimiser, where that is another process."""
    if task.uncertain:
        from amf.methods.uncertainty.robust import loop  # slow to import

        with one_blas_thread():
            return loop.optimize(task, settings)
    if reason := _constraints_refusal(task.problem, settings):
        return Stop("failed", reason)
    strategy, module = chosen(settings), import_module(_module_for(task, settings))
    optimizer = [external or optimizers.built_in(settings)] if strategy.takes_optimizer else []

    def search(task: Task, settings: MethodSettings) -> Stop:
        stop: Stop = module.optimize(task, settings, *optimizer)
        return stop

    with one_blas_thread():
        if strategy.is_rescaled:
            stop, lengths = search_in_lengths(task, settings, search, smooths=strategy.smooths)
        else:
            stop = search(task, settings)
            lengths = working_lengths(task.problem, task.standings.best().x)
        # Whatever else a search gave up on, a wrong gradient is the first thing to mend.
        if task.truth.has_gradients and (stop.status != "limit" or task.truth.runs_left > 1):
            return contradiction(rescaled(task, lengths, task.standings.best())) or stop
    return stop
