"""A sweep through the designs of a user's own table."""

from difflib import get_close_matches
from pathlib import Path

import numpy as np

from amf.arrays import Vector
from amf.campaign.commands.columns import Columns
from amf.campaign.commands.run_table import RowReader, refuse
from amf.campaign.commands.sweep_plan import Plan, entry_owners, on_levels
from amf.campaign.file.loading import Campaign
from amf.errors import InputError, blame
from amf.report.summary import counted
from amf.tables.sheet import read_sheet

_MISSPELT = 0.8  # a column's name is at least this like a variable's
_SHOWN = 10


def from_table(path: Path, campaign: Campaign, centre: Vector) -> Plan:
    """A variable that has no column stays at `centre`. On any fault, nothing is run."""
    reader, space = RowReader(campaign, -1), campaign.formulation.space
    sheet = read_sheet(path, lambda names: set(reader.columns(names).variables.values()))
    labels = space.labels()
    with blame(f"{path}: the header at {sheet.header}"):
        columns = reader.columns(sheet.names)
        notes = _check(columns, sheet.names, [labels[k] for k in space.free])
    reader.begin(sheet, columns, {*columns.variables.values(), *columns.constants.values()})
    owners = entry_owners(campaign.formulation)
    entries = [k for k, label in enumerate(labels) if label in columns.variables]
    designs: dict[bytes, Vector] = {}
    faults, moved = [], 0
    for line, cells in sheet.rows:
        try:
            design = reader.design(cells, centre)
            asked = design.copy()
            for k in entries:
                variable, index = owners[k]
                lower, upper = variable.lower[index], variable.upper[index]
                if not lower <= design[k] <= upper:
                    raise ValueError(
                        f"{labels[k]} = {design[k]:g} is outside its bounds [{lower:g}, {upper:g}]"
                    )
                (design[k],) = on_levels([design[k]], variable, index)
            moved += not np.allclose(design, asked, rtol=1e-9, atol=0)
            designs.setdefault(design.tobytes(), design)
        except ValueError as error:
            faults.append(f"{line}: {error}")
    if faults:
        raise refuse(path, faults, "run")
    if not designs:
        raise InputError(f"{path} has no designs under its header")
    repeats = len(sheet.rows) - len(designs)
    notes += [f"Moved to the nearest allowed values: {counted(moved, 'row')}."] * bool(moved)
    notes += [f"Repeating the design of an earlier row: {counted(repeats, 'row')}."] * bool(repeats)
    notes += [f"Not a design: {line}" for line in sheet.remarks[:_SHOWN]]
    return Plan(entries, np.array(list(designs.values())), False, notes, is_table=True)


def _check(columns: Columns, names: list[str], free: list[str]) -> list[str]:
    """Return what the user should know of the columns."""
    columns.check_entries()
    missing = [label for label in free if label not in columns.variables]
    strangers = [names[place] for place in columns.foreign if names[place]]
    strangers = [name for name in strangers if name.lower() not in columns.own]
    for name in strangers[: 10 * _SHOWN]:
        if near := get_close_matches(name, missing, 1, _MISSPELT):
            raise InputError(f"is '{name}' meant for '{near[0]}'? Rename or remove that column")
    if not columns.variables:
        raise InputError(f"no column is named after a variable, such as {_listed(free)}")
    told = {"Without a column, and so not varied": missing, "Columns left out": strangers}
    return [f"{what}: {_listed(each)}." for what, each in told.items() if each]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_SHOWN]) + f" and {len(names) - _SHOWN} more" * (len(names) > _SHOWN)
