"""The strategies by name. Each is a module with `optimize`, and perhaps `refusal`."""

from collections.abc import Sequence
from importlib import import_module

from threadpoolctl import threadpool_limits

from amf.methods.interface import Abilities, Stop, Task
from amf.methods.settings import MethodSettings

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


def uses_cheaper_solvers(settings: MethodSettings) -> bool:
    return settings.strategy not in ("direct", "multilevel", "one-shot")


def refusal(
    solvers: Sequence[Abilities], has_constraints: bool, settings: MethodSettings
) -> str | None:
    """Say why the strategy cannot work with these solvers, if it cannot."""
    check = getattr(import_module(_MODULES[settings.strategy]), "refusal", None)
    reason: str | None = check and check(solvers, has_constraints, settings)
    return reason


def optimize(task: Task, settings: MethodSettings) -> Stop:
    strategy = import_module(_MODULES[settings.strategy])
    # Threaded sums round differently from machine to machine, and a resumed campaign must ask
    # the very same questions. The cores belong to the solvers anyway.
    with threadpool_limits(limits=1, user_api="blas"):
        stop: Stop = strategy.optimize(task, settings)
    return stop
