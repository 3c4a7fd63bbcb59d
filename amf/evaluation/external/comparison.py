"""Which differences between two fingerprints make runs stale, and which the runs can follow."""

import json
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amf.evaluation.answer import Answer
from amf.evaluation.external.derived import is_numeric
from amf.evaluation.external.fingerprint import FILE, INCLUDED, LISTING, OUTPUTS, PARAMETER, SCRIPT
from amf.evaluation.external.interface import SolverInterface

# The shell that runs a script is another file on another machine, and gives the same answers.
_SHELL = re.compile(r"the file (?:(?:/usr)?/bin/)?(?:(?:ba|da|k|z|c|tc)?sh|env)")
_MOST_NAMED = 5  # files of one folder


@dataclass(frozen=True)
class Comparison:
    changes: list[str]  # what makes the stored runs stale, in words
    freed: dict[str, Any]  # parameters that became variables, with the value that the runs had
    pinned: dict[str, Any]  # variables that became parameters: runs with that value still apply
    unknown: set[str]  # outputs of which a stored value, if there is one, means something else
    revised: set[str]  # outputs now read in another way: a stored value stands if no other is had

    @property
    def needs_rereading(self) -> bool:
        return bool(self.unknown or self.revised)

    def reread(
        self,
        interface: SolverInterface,
        answer: Answer,
        folder: Path | None,
        variables: dict[str, Any],
    ) -> Answer:
        """Return a successful run under today's outputs, without those that cannot be had."""
        return interface.reread(answer, folder, variables, self.unknown, self.revised)


def compare(
    old: dict[str, str],
    new: dict[str, str],
    variables_before: Collection[str] = (),
    variables_now: Collection[str] = (),
) -> Comparison:
    freed, pinned = _only_in(old, new, variables_now), _only_in(new, old, variables_before)
    followed = {OUTPUTS, *(PARAMETER + name for name in freed | pinned)}
    changes = []
    for item in sorted((old.keys() | new.keys()) - followed):
        name = item.removeprefix(FILE)
        is_folder = item.startswith(FILE) and (LISTING + name in old or LISTING + name in new)
        if item.startswith(LISTING) or old.get(item) == new.get(item):
            continue
        if item in old and item in new:
            if is_folder:
                changes += _changes_in(name, old.get(LISTING + name), new.get(LISTING + name))
            elif not _SHELL.fullmatch(item):
                changes.append(_change(item, old[item], new[item]))
        # A file that is named as before, but was not looked for then, tells of no change.
        elif not item.startswith((SCRIPT, INCLUDED)):
            what = f"the folder {name}" if is_folder else item
            changes.append(f"{what} was {'added' if item in new else 'removed'}")

    before, now = (json.loads(items.get(OUTPUTS, "{}")) for items in (old, new))
    read_before, read_now = ({n for n in each if "file" in each[n]} for each in (before, now))
    differing = {name for name in before | now if before.get(name) != now.get(name)}
    revised = differing & read_before & read_now
    if bool(read_before) != bool(read_now):  # the solver's own answer is read, or no longer
        changes.append(f"{OUTPUTS} was {'added' if read_now else 'removed'}")
    for name in sorted(revised):
        changes.append(
            _change(f"the output {name}", json.dumps(before[name]), json.dumps(now[name]))
        )
    removed = read_before - now.keys()
    return Comparison(changes, freed, pinned, differing - revised - removed, revised)


def _only_in(one: dict[str, str], other: dict[str, str], names: Collection[str]) -> dict[str, Any]:
    """Return those of `names` that only the one fingerprint has as numeric parameters."""
    items = {name: PARAMETER + name for name in names}
    values = {
        n: json.loads(one[item]) for n, item in items.items() if item in one and item not in other
    }
    return {
        name: [float(entry) for entry in value] if isinstance(value, list) else float(value)
        for name, value in values.items()
        if is_numeric(value)
    }


def _changes_in(folder: str, old: str | None, new: str | None) -> list[str]:
    """Name the files that differ between two listings. Earlier releases kept none."""
    before, now = (json.loads(old), json.loads(new)) if old and new else ({}, {})
    changes = [
        f"the file {folder}/{name} "
        + ("was added" if name not in before else "changed" if name in now else "was removed")
        for name in sorted(before | now)
        if before.get(name) != now.get(name)
    ]
    if len(changes) > _MOST_NAMED + 1:
        changes[_MOST_NAMED:] = [f"{len(changes) - _MOST_NAMED} more files in {folder} differ"]
    return changes or [f"something in the folder {folder} changed"]


def _change(item: str, old: str, new: str) -> str:
    is_brief = not new.startswith("#") and len(old + new) < 300
    return f"{item} changed" + is_brief * f" from {old} to {new}"
