"""A study, open in its folder: the lock, the ledger, the solvers' versions and their workers."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

from amf import layout
from amf.campaign.folder.inputs import keep_inputs
from amf.campaign.folder.locks import leased, locked
from amf.campaign.folder.presence import Presence
from amf.campaign.folder.versions import design_version, version_name
from amf.campaign.study import Connection, Listener, Stale, Study, used_by
from amf.evaluation.gateway.cases import CaseLauncher
from amf.evaluation.gateway.gateway import Gateway
from amf.evaluation.gateway.launcher import Launcher, RunLauncher
from amf.evaluation.gateway.policy import Policy
from amf.evaluation.store.cache import RunCache
from amf.evaluation.store.ledger import Ledger
from amf.evaluation.store.search import Search


@contextmanager
def open_workspace(
    study: Study,
    root: Path | None,
    *,
    workers: int = 1,
    stale: Stale = None,
    retry_failed: bool = False,
    remembers: bool = True,
    listener: Listener = lambda event: None,
) -> Iterator["Workspace"]:
    """Without a `root`, or without `remembers`, the ledger is in memory.

    `listener` hears why a solver's runs wait.
    """
    with ExitStack() as stack:
        if root:
            stack.enter_context(locked(root))
        if root and study.is_watched:
            stack.enter_context(closing(Presence(root, study.activity, study.hours)))
        path = root / layout.LEDGER if root and remembers else None
        ledger = stack.enter_context(closing(Ledger(path)))
        versions = study.solvers.versions(ledger, root, stale)
        if root and remembers and study.inputs:
            study = replace(
                study, heading=study.heading | {"inputs": keep_inputs(root, study.inputs)}
            )
        lease = root and stack.enter_context(leased(root))
        deadline = time.monotonic() + 3600 * (study.hours or math.inf)
        policies = [
            replace(policy, retries_failed=retry_failed, deadline=deadline, activity=study.activity)
            for policy in study.policies
        ]
        # Folders are cleared last, when no run starts from them any more.
        clearing = stack.enter_context(ExitStack())
        connections = stack.enter_context(study.solvers.connect(root, lease, workers, listener))
        study = replace(study, policies=policies)
        yield clearing.enter_context(closing(Workspace(study, root, ledger, versions, connections)))


class Workspace:
    def __init__(
        self,
        study: Study,
        root: Path | None,
        ledger: Ledger,
        versions: Mapping[str, int],
        connections: Sequence[Connection],
    ) -> None:
        self.study, self.root, self.ledger, self.began = study, root, ledger, time.monotonic()
        self._solvers = {
            policy.name: _Solver(study, policy, ledger, versions, connection)
            for policy, connection in zip(study.policies, connections, strict=True)
        }
        used = [self.cache(policy).version for policy in used_by(study.settings, study.policies)]
        # It names a search: the problem, the method, and the solvers that it uses.
        self.setup = " ".join([study.solvers.setup(versions), *map(str, used)])
        self._launchers: list[Launcher] = []

    def cache(self, policy: Policy) -> RunCache:
        return self._solvers[policy.name].cache

    def gateways(self, search: Search, policies: Sequence[Policy]) -> list[Gateway]:
        """Return these solvers' gateways for a search. Those of the search before are done with."""
        self.close()
        self._launchers = [self._solvers[policy.name].launcher(self.root) for policy in policies]
        return [Gateway(*pair, search) for pair in zip(self._launchers, policies, strict=True)]

    def gateway(self, index: int) -> Gateway:
        """Return one solver's gateway for runs that no strategy asks for, and no limit counts."""
        return self.gateways(Search(self.ledger), [self.study.policies[index]])[0]

    def close(self) -> None:
        while self._launchers:
            self._launchers.pop().close()


class _Solver:
    """What outlasts a search: the caches of its cases, and that of its designs."""

    def __init__(
        self,
        study: Study,
        policy: Policy,
        ledger: Ledger,
        versions: Mapping[str, int],
        connection: Connection,
    ) -> None:
        self._policy, self._connection, space = policy, connection, study.formulation.space
        self._caches = {
            case: RunCache(
                ledger,
                space,
                versions[version_name(policy.name, case)],
                connection.parameters.get(case),
                case.seen,
                is_rebuilt=policy.is_rebuilt,
            )
            for case in study.formulation.cases
        }
        first, self.cache = next(iter(self._caches.items()))
        if first.name:
            version = design_version(ledger, policy.name, self._caches)
            self.cache = RunCache(ledger, space, version, is_rebuilt=policy.is_rebuilt)

    def launcher(self, root: Path | None) -> Launcher:
        workers, discards = self._connection.workers, self._connection.discards
        launchers = {
            case: RunLauncher(self._policy, cache, workers, root, case.name, discards.get(case))
            for case, cache in self._caches.items()
        }
        first, launcher = next(iter(launchers.items()))
        return CaseLauncher(self.cache, launchers) if first.name else launcher
