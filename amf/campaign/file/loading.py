"""From a campaign file to everything that a run needs, with every early check made."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amf.arrays import Vector
from amf.campaign.file.data import read_data, read_neighbours
from amf.campaign.file.formulation import formulate, in_case
from amf.campaign.file.overrides import override
from amf.campaign.file.schema import CampaignFile
from amf.campaign.search.strategy import check_strategy
from amf.errors import InputError, suggestion
from amf.evaluation.external.interface import SolverInterface
from amf.evaluation.external.like import resolve_likes
from amf.evaluation.gateway.policy import Policy
from amf.evaluation.templating.rendering import Text
from amf.methods.settings import MethodSettings
from amf.problem.formulation import Formulation
from amf.problem.gaps import filled
from amf.strict import validate
from amf.text import read_text

MAX_CAMPAIGN_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Campaign:
    path: Path
    description: str
    tables: CampaignFile
    formulation: Formulation
    data: dict[str, Vector]  # with NaN for a gap
    case_interfaces: list[
        list[SolverInterface]
    ]  # by solver, then in the order of `formulation.cases`
    policies: list[Policy]
    settings: MethodSettings

    @property
    def interfaces(self) -> list[SolverInterface]:
        """One for each solver: that of the first case."""
        return [interfaces[0] for interfaces in self.case_interfaces]

    def standalone_solver(self, name: str) -> int:
        """Return the place of a solver whose runs mean something outside a search."""
        names = [policy.name for policy in self.policies]
        if name not in names:
            raise InputError(f"{self.path} has no solver '{name}'. {suggestion(name, names)}")
        if source := self.policies[names.index(name)].rebuilt_from:
            raise InputError(
                f"'{name}' is rebuilt from '{source}' as a search moves, so its runs hold only "
                f"within that search. Choose '{source}'"
            )
        return names.index(name)


def load(path: Path, overrides: Mapping[str, Any] | None = None) -> Campaign:
    if path.is_dir():
        path = path / "campaign.toml"
    text = read_text(path, MAX_CAMPAIGN_BYTES)
    written = _parse(text, path)
    for key, value in (overrides or {}).items():
        override(written, key, value)
    resolve_likes(written, f"{path}: ")
    tables = validate(CampaignFile, written, f"{path}: ")
    here = path.absolute().parent.resolve()

    data = {
        name: read_data(name, table, here, f"{path}: data.{name}")
        for name, table in tables.data.items()
    }
    formulation = formulate(tables, data, f"{path}: ")
    interfaces = [
        _interfaces(tables, index, formulation, filled(data), here, f"{path}: solvers[{index}]")
        for index in range(len(tables.solvers))
    ]

    settings, policies = _settings(tables.method, here, path), _policies(tables, formulation)
    check_strategy(policies, formulation, settings, f"{path}: method.strategy")
    title = re.match(r"(?:\s*#:schema .*)?\s*#+(?!:schema) *(.*)", text)
    return Campaign(
        path, title[1] if title else "", tables, formulation, data, interfaces, policies, settings
    )


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        # Pasting from a web page or a word processor brings no-break spaces.
        return tomllib.loads(re.sub(r"(?m)^\xa0+|\xa0(?=[=\[{\"'\d-])|(?<=[=,])\xa0", " ", text))
    except RecursionError:
        raise InputError(f"{path}: it is nested too deeply") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        raise InputError(f"{path} is not valid TOML: {error}.{_toml_hint(line)}") from None


def _toml_hint(line: str) -> str:
    hints = {
        "[\u201c\u201d\u2018\u2019]": "Use straight quotes.",
        r'"[^"]*\\': "Put text that has backslashes in single quotes.",
        r"\b(True|False)\b": "Write true and false in lower case.",
        r"[=\[, -]\.\d|\d\.(?!\d)": "Write a digit on both sides of a decimal point.",
        r"=\s*-?\d+,\d": "Write decimals with a point.",
        r"=\s*[^\W\d]": "Text needs quotes.",
    }
    hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "")
    return f" The line is: {line[:100]}  {hint}".rstrip() if line else ""


def _interfaces(
    tables: CampaignFile,
    index: int,
    formulation: Formulation,
    data: Mapping[str, Vector],
    here: Path,
    place: str,
) -> list[SolverInterface]:
    """Build one solver's interface for each case, and check the names that are known by now."""
    solver, space = tables.solvers[index], formulation.space
    interfaces: list[SolverInterface] = []
    outputs: list[str] = []
    for case in formulation.cases:
        table, parameters = in_case(tables, solver, case)
        start = case.seen(space.named(space.start_design))
        where = f"{place} (case {case.name})" if case.name else place
        interfaces.append(interface := SolverInterface(table, parameters, start, here, where, data))
        interface.check_templates()
        outputs += map(case.qualified, interface.known_outputs)
    if outputs:
        formulation.check_names(solver.name, outputs, is_truth=solver is tables.solvers[-1])
    return interfaces


def _settings(settings: MethodSettings, here: Path, path: Path) -> MethodSettings:
    graphs = {
        name: read_neighbours(given, here, f"{path}: method.neighbours.{name}")
        for name, given in settings.neighbours.items()
        if isinstance(given, str)
    }
    settings = settings.model_copy(update={"neighbours": settings.neighbours | graphs})
    if isinstance(settings.optimizer, str):
        return settings
    place = f"{path}: method.optimizer"
    command = [Text(word, place).render({"here": str(here)}) for word in settings.optimizer]
    return settings.model_copy(update={"optimizer": command})


def _policies(tables: CampaignFile, formulation: Formulation) -> list[Policy]:
    # A Dakota driver gives no derivative by an integer, and a search takes whole gradients or none.
    varies_integers = any(
        each.is_whole and (each.lower < each.upper).any() for each in formulation.space.variables
    )
    truth = tables.solvers[-1]
    sources = {solver.rebuilt_from for solver in tables.solvers}
    return [
        Policy(
            solver.name,
            has_gradients=solver.gradients
            and not (varies_integers and solver.protocol == "dakota"),
            difference_step=solver.difference_step,
            rebuilt_from=solver.rebuilt_from,
            advances=solver.advances,
            retries=solver.retries,
            is_cheap=solver is not truth and solver.name not in sources,
            prunes=solver.prune,
            cost=solver.cost,
            run_limit=tables.limits.runs if solver is truth else None,
        )
        for solver in tables.solvers
    ]
