"""The strategies by name, each with one record of its abilities. A new one is added here."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Strategy:
    """Its module has `optimize`, and perhaps `refusal`. It is imported only when it is used."""

    module: str
    uses_cheaper_solvers: bool = False
    drops_failing_solvers: bool = False  # it goes on without a cheap one that stops answering
    holds_known_constraints: bool = False  # it needs no design that breaks one
    serves_special_needs: bool = False  # grids, statistics, several objectives and several starts
    runs_asynchronously: bool = False
    takes_optimizer: bool = False  # as the third argument of `optimize`
    poses_constraints: bool = True  # to that optimiser
    is_rescaled: bool = False  # it is run in working lengths; any other chooses its own
    smooths: bool = False  # over levels, so that a long vector is a shape, with one length
    default_levels: int | None = None  # None for all that fit
    # Most strategies keep dense matrices of the number of variables squared, or worse.
    most_variables: int = 10_000
    most_without_gradients: int | None = None


_CLASSICAL = Strategy("", takes_optimizer=True, is_rescaled=True, most_variables=5_000)
_THESIS = replace(_CLASSICAL, module="amf.methods.thesis", uses_cheaper_solvers=True)

STRATEGIES = {
    "auto": Strategy(
        "amf.methods.auto",
        uses_cheaper_solvers=True,
        drops_failing_solvers=True,
        holds_known_constraints=True,
        serves_special_needs=True,
        runs_asynchronously=True,
        most_without_gradients=1_000,
    ),
    "amf": _THESIS,
    "sqp": _THESIS,
    "lagrangian": replace(_THESIS, poses_constraints=False),
    "direct": replace(_CLASSICAL, module="amf.methods.baselines.direct"),
    "sequential": replace(
        _CLASSICAL, module="amf.methods.baselines.sequential", uses_cheaper_solvers=True
    ),
    "multilevel": Strategy("amf.methods.descent.multilevel", is_rescaled=True, smooths=True),
    "one-shot": Strategy(
        "amf.methods.descent.one_shot", is_rescaled=True, smooths=True, default_levels=1
    ),
}
