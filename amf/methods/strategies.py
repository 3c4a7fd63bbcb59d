"""The strategies by name, what each can serve, and the evidence that all owe for a success.

Each is a module with `optimize`, and perhaps `refusal`.
"""

from collections.abc import Sequence
from importlib import import_module

from amf.methods import optimizers
from amf.methods.gradient_check import contradiction
from amf.methods.interface import Abilities, Problem, Stop, Task
from amf.methods.optimizers.program import Optimizer
from amf.methods.rescaling import search_in_lengths
from amf.methods.scale import working_lengths
from amf.methods.settings import MethodSettings
from amf.problem.scaled import ScaledProblem
from amf.threads import one_blas_thread

_MODULES = {
    "auto": "amf.methods.auto",
    "amf": "amf.methods.thesis",
    "sqp": "amf.methods.thesis",
    "lagrangian": "amf.methods.thesis",
    "direct": "amf.methods.baselines.direct",
    "sequential": "amf.methods.baselines.sequential",
    "multilevel": "amf.methods.descent.multilevel",
    "one-shot": "amf.methods.descent.one_shot",
}
# These are run in working lengths. Any other is given the ranges, and chooses its own lengths.
_SMOOTHING = ("multilevel", "one-shot")
_RESCALED = ("amf", "sqp", "lagrangian", "direct", "sequential", *_SMOOTHING)

# The most variables. Each of these keeps dense matrices of their number squared, or worse.
MOST_FOR_AUTO, MOST_FOR_AUTO_WITH_GRADIENTS = 1_000, 10_000
MOST_WITHOUT_DERIVATIVES, MOST_FOR_SQP, MOST_FOR_LEVELS = 1_000, 5_000, 10_000
MOST_MODELLED = 2_000  # constraints: an optimiser without derivatives fits a model to each


def uses_cheaper_solvers(settings: MethodSettings) -> bool:
    return settings.strategy not in ("direct", "multilevel", "one-shot")


def takes_optimizer(settings: MethodSettings) -> bool:
    return settings.strategy not in ("auto", "multilevel", "one-shot")


def holds_known_constraints(settings: MethodSettings) -> bool:
    """Whether it can do without the designs that break a constraint on the variables alone."""
    return getattr(import_module(_MODULES[settings.strategy]), "HOLDS_KNOWN_CONSTRAINTS", False)


def refusal(
    solvers: Sequence[Abilities], has_constraints: bool, settings: MethodSettings
) -> str | None:
    """Say why the strategy cannot work with these solvers, if it cannot."""
    check = getattr(import_module(_MODULES[settings.strategy]), "refusal", None)
    reason: str | None = check and check(solvers, has_constraints, settings)
    return reason


def size_refusal(truth: Abilities, variables: int, settings: MethodSettings) -> str | None:
    most, condition = _most_variables(truth, settings)
    if variables <= most:
        return None
    return (
        f"it takes at most {most:,} variables{condition}, and there are {variables:,}. For more, "
        "give the truth's gradients and use strategy multilevel with method.regularity"
    )


def _most_variables(truth: Abilities, settings: MethodSettings) -> tuple[float, str]:
    """Return the limit, and the condition under which it holds."""
    if settings.strategy == "auto" and truth.has_gradients:
        return MOST_FOR_AUTO_WITH_GRADIENTS, ""
    if settings.strategy == "auto":
        return (
            MOST_FOR_AUTO,
            f" without the truth's gradients ({MOST_FOR_AUTO_WITH_GRADIENTS:,} with)",
        )
    if takes_optimizer(settings) and not optimizers.needs_derivatives(settings):
        return MOST_WITHOUT_DERIVATIVES, f" with the optimizer {settings.optimizer}"
    if takes_optimizer(settings):
        return MOST_FOR_SQP, ""
    is_single = settings.levels == 1 or (not settings.levels and settings.strategy == "one-shot")
    if is_single or settings.regularity is not None:
        return float("inf"), ""
    return MOST_FOR_LEVELS, " on several levels"


def _constraints_refusal(problem: Problem, settings: MethodSettings) -> str | None:
    """It takes a run to know how many entries the constraints have."""
    if not takes_optimizer(settings) or settings.strategy == "lagrangian":  # which poses none
        return None
    count, equalities = len(problem.is_equality), int(problem.is_equality.sum())
    if not optimizers.needs_derivatives(settings) and count > MOST_MODELLED:
        return (
            f"The optimizer {settings.optimizer} takes at most {MOST_MODELLED:,} constraints, "
            f"entry by entry, and there are {count:,}. Use slsqp or the strategy auto, or bound "
            "a field by its max or its min."
        )
    if settings.optimizer == "slsqp" and equalities > MOST_FOR_SQP:
        return (
            f"The optimizer slsqp takes at most {MOST_FOR_SQP:,} equalities, entry by entry, and "
            f"there are {equalities:,}. Bound the field from both sides, or minimise its misfit."
        )
    return None


def _module_for(task: Task, settings: MethodSettings) -> str:
    """Trade-offs and several starts are sequences of searches by `auto`."""
    if isinstance(task.problem, ScaledProblem) and len(task.problem.objectives) > 1:
        return "amf.methods.exploring.front"
    return "amf.methods.exploring.starts" if settings.starts > 1 else _MODULES[settings.strategy]


def optimize(task: Task, settings: MethodSettings, external: Optimizer | None = None) -> Stop:
    """`external` is the optimiser, where that is another process."""
    if reason := _constraints_refusal(task.problem, settings):
        return Stop("failed", reason)
    strategy = import_module(_module_for(task, settings))
    optimizer = [external or optimizers.built_in(settings)] if takes_optimizer(settings) else []

    def search(task: Task, settings: MethodSettings) -> Stop:
        stop: Stop = strategy.optimize(task, settings, *optimizer)
        return stop

    with one_blas_thread():
        if settings.strategy in _RESCALED:
            smooths = settings.strategy in _SMOOTHING
            stop, lengths = search_in_lengths(task, settings, search, smooths=smooths)
        else:
            stop = search(task, settings)
            lengths = working_lengths(task.problem, task.standings.best().x)
        # Whatever else a search gave up on, a wrong gradient is the first thing to mend.
        if task.truth.has_gradients and (stop.status != "limit" or task.truth.runs_left > 1):
            return contradiction(task, task.standings.best(), lengths) or stop
    return stop
