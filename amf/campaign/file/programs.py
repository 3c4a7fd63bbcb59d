"""A campaign file's solvers, which are executables, and the study that it makes with them."""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

from amf import layout
from amf.arrays import with_nulls
from amf.campaign.file.derived_data import abscissae
from amf.campaign.file.loading import Campaign
from amf.campaign.file.sources import commands_of, inputs_of
from amf.campaign.folder.versions import settle_versions, version_name
from amf.campaign.study import Connection, Event, Listener, Stale, Study, used_by
from amf.evaluation.activity import Activity
from amf.evaluation.executors.executor import new_executor
from amf.evaluation.executors.watched import WatchedExecutor
from amf.evaluation.external.fingerprint import fingerprint
from amf.evaluation.external.runner import RUNS, ProcessRunner
from amf.evaluation.gateway.workers import Threads
from amf.evaluation.store.ledger import Ledger

_PATIENCE_SECONDS = 5.0  # for a cluster's runs that have been told to end


def study_of(campaign: Campaign) -> Study:
    tables = campaign.tables
    plots = [
        {**plot.model_dump(), "data": plot.reference and with_nulls(campaign.data[plot.reference])}
        for plot in tables.plots
    ]
    heading: Event = {
        "file": campaign.path.name,
        "description": campaign.description,
        "plots": plots,
    }
    if campaign.formulation.residuals:
        across = abscissae(tables).items()
        heading["abscissae"] = {y: [x, with_nulls(campaign.data[x])] for y, x in across}
    heading["commands"] = commands_of(campaign)
    activity = Activity()
    return Study(
        campaign.formulation,
        campaign.settings,
        campaign.policies,
        Programs(campaign, activity),
        tables.limits.gain,
        tables.limits.hours,
        heading,
        inputs_of(campaign),
        activity,
        is_watched=True,
    )


class Programs:
    def __init__(self, campaign: Campaign, activity: Activity) -> None:
        self._campaign, self._cases, self._activity = campaign, campaign.formulation.cases, activity
        self._interfaces = [
            dict(zip(self._cases, each, strict=True)) for each in campaign.case_interfaces
        ]

    def versions(self, ledger: Ledger, root: Path | None, stale: Stale) -> dict[str, int]:
        interfaces = {
            version_name(interface.table.name, case): interface
            for by_case in self._interfaces
            for case, interface in by_case.items()
        }
        fingerprints = {
            name: fingerprint(interface, root and root / RUNS / interface.table.name)
            for name, interface in interfaces.items()
        }
        return settle_versions(ledger, root, fingerprints, stale, interfaces)

    def setup(self, versions: Mapping[str, int]) -> str:
        """Defaults are left out, so that a release may add keys."""
        campaign, tables = self._campaign, self._campaign.tables
        steering = tables.model_dump(
            include={"variables", "uncertain", "cases", "expressions", "problem", "method"},
            exclude={"method": {"iterations"}},
            exclude_defaults=True,
        )
        steering["solvers"] = [
            {
                "lineages": [versions[version_name(solver.name, case)] for case in self._cases],
                **solver.model_dump(
                    include={"gradients", "difference_step"}, exclude_defaults=True
                ),
            }
            for solver in used_by(campaign.settings, tables.solvers)
        ]
        constants = {
            **campaign.interfaces[-1].written_parameters,
            **{name: entries.tolist() for name, entries in campaign.data.items()},
        }
        posed = [steering["problem"], steering.get("expressions", {})]
        words = set(re.findall(r"\w+", json.dumps(posed, ensure_ascii=False)))
        steering["constants"] = {name: constants[name] for name in words & constants.keys()}
        text = json.dumps(steering, sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @contextmanager
    def connect(
        self, root: Path | None, lease: Path | None, width: int, listener: Listener
    ) -> Iterator[list[Connection]]:
        assert root is not None
        assert lease is not None
        end_runs, connections = partial(lease.unlink, missing_ok=True), []
        with ExitStack() as stack:
            for table, by_case in zip(self._campaign.tables.solvers, self._interfaces, strict=True):
                folder = root / layout.CLUSTER / table.name
                on_wait = partial(_tell_of_waiting, listener, table.name)
                executor = WatchedExecutor(
                    new_executor(table.cluster, width, folder, on_wait), self._activity
                )
                stack.callback(executor.close)
                runners = {
                    case.name: stack.enter_context(
                        closing(ProcessRunner(interface, executor, root, lease))
                    )
                    for case, interface in by_case.items()
                }
                patience = math.inf if executor.is_local else _PATIENCE_SECONDS
                workers = Threads(
                    runners,
                    executor.width,
                    end_runs,
                    patience,
                    activity=self._activity,
                    solver=table.name,
                )
                stack.callback(workers.close)
                parameters = {case: each.written_parameters for case, each in by_case.items()}
                discards = {case: each.discard for case, each in by_case.items() if table.discard}
                connections.append(Connection(workers, parameters, discards))
            yield connections

    def doubts(self, root: Path, best: str | None) -> list[str]:
        found = []
        for interface, policy in zip(
            self._campaign.interfaces, self._campaign.policies, strict=True
        ):
            if not interface.table.responses:
                continue
            if interface.table.gradients and not policy.has_gradients:
                found.append(
                    f"'{policy.name}' was asked for no gradients, as a Dakota driver has none "
                    "by integers."
                )
            runs = root / RUNS / interface.table.name
            folders = [root / best] if best and (root / best).parent == runs else []
            folders += sorted(runs.glob("[0-9]*"))[-1:]
            if doubt := next(filter(None, map(interface.doubt, folders)), None):
                found.append(f"Warning: for '{interface.table.name}', {doubt}.")
        return found

    def hint(self) -> str:
        """The commonest cause is a path that is relative to the campaign file."""
        strays = [word for each in self._campaign.interfaces for word in each.stray_paths()]
        if not strays:
            return ""
        return f'\nEach run has a folder of its own: did you mean "{{{{ here }}}}/{strays[0]}"?'


def _tell_of_waiting(listener: Listener, solver: str, message: str) -> None:
    listener({"event": "waiting", "solver": solver, "message": message})
