"""What is optimised, with which solvers. The campaign file and the Python functions build it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol, TypeAlias, TypeVar

from amf.evaluation.activity import Activity
from amf.evaluation.gateway.policy import Policy
from amf.evaluation.gateway.workers import Workers
from amf.evaluation.store.ledger import Ledger
from amf.methods import strategies
from amf.methods.settings import MethodSettings
from amf.problem.cases import Case
from amf.problem.description import describe
from amf.problem.formulation import Formulation
from amf.report.provenance import release

Event: TypeAlias = dict[str, Any]
Listener: TypeAlias = Callable[[Event], None]
Stale: TypeAlias = Literal["keep", "redo"] | None

Solver = TypeVar("Solver")


def used_by(settings: MethodSettings, solvers: Sequence[Solver]) -> Sequence[Solver]:
    return solvers if strategies.chosen(settings).uses_cheaper_solvers else solvers[-1:]


@dataclass(frozen=True)
class Connection:
    """One solver, ready to be run."""

    workers: Workers
    parameters: Mapping[Case, Mapping[str, Any]] = field(default_factory=dict)
    discards: Mapping[Case, Callable[[Path], None]] = field(default_factory=dict)  # bulky files


class Solvers(Protocol):
    """What answers for a study's solvers: executables, or Python."""

    def versions(self, ledger: Ledger, root: Path | None, stale: Stale) -> dict[str, int]:
        """Return the version under which each solver's runs of each case are filed today."""

    def setup(self, versions: Mapping[str, int]) -> str:
        """Name the problem and the method. Stored searches are known by it."""

    def connect(
        self, root: Path | None, lease: Path | None, width: int, listener: Listener
    ) -> AbstractContextManager[list[Connection]]:
        """`listener` hears why a solver's runs wait, from any thread."""

    def doubts(self, root: Path, best: str | None) -> list[str]:
        """Warn of answers that could be read otherwise. `best` is the best run's folder."""

    def hint(self) -> str:
        """Return a line on the likely cause of a failure at the start, or nothing."""


@dataclass(frozen=True)
class Study:
    formulation: Formulation
    settings: MethodSettings
    policies: Sequence[Policy]  # the cheapest first
    solvers: Solvers
    least_gain: float | None = None
    hours: float | None = None
    heading: Event = field(default_factory=dict)  # for a reader: the file, its title and its plots
    inputs: Mapping[str, bytes] = field(default_factory=dict)  # files that the folder keeps
    activity: Activity = field(default_factory=Activity)  # shared with the solvers' workers
    is_watched: bool = False  # by threads of its own; not where a caller's program makes the runs

    def description(self) -> Event:
        """Return the first event, which tells a reader of the folder what is being solved."""
        return {
            "event": "campaign",
            "format": 1,
            "version": release(),
            "file": "",
            "description": "",
            "strategy": self.settings.strategy,
            **describe(self.formulation),
            "solvers": [policy.name for policy in self.policies],
            "limit": self.policies[-1].run_limit,
            "iterations": self.settings.iterations,
            "plots": [],
            **self.heading,
        }
