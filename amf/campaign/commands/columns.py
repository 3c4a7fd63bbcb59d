"""What each column of a table of runs holds. The names are those of `amf export`."""

import re
from collections.abc import Collection, Sequence

from amf.errors import InputError, closest
from amf.problem.formulation import Formulation
from amf.report.export import OWN_COLUMNS, is_computed
from amf.tables.headers import without_unit

_NAME = re.compile(r"[^\W\d][\w.]*")
_ENTRY = re.compile(r"(.+?) ?\[ ?(\d{1,7}) ?\]")
_KINDS = ("variables", "outputs")  # the export puts one before a name that has two meanings
_ROW_NUMBERS = ("id", "index", "no", "no.", "row", "case", "trial", "date", "time")


class Columns:
    """`outputs` are those that the solver is known to give; `constants` are the parameters."""

    def __init__(
        self,
        names: Sequence[str],
        formulation: Formulation,
        outputs: Collection[str],
        constants: Collection[str],
    ) -> None:
        self._names, self._space = names, formulation.space
        self.variables: dict[str, int] = {}  # each entry's place, by its label
        self.outputs: dict[str, dict[int | None, int]] = {}  # the places of a number or a vector
        self.constants: dict[str, int] = {}
        self.own: dict[str, int] = {}  # the export's, such as the status
        self.unused: list[str] = []
        self.foreign: list[int] = []  # the places of names that the campaign does not know
        self._doubled: list[str] = []
        self._used_outputs, self._expressions = formulation.outputs, formulation.named
        self._labels = set(self._space.labels())
        self._known = {*self._space.slices, *outputs, *formulation.start_outputs, *constants}
        self._by_lower_case = {name.lower(): name for name in self._known}
        for place, name in enumerate(names):
            self._place(place, " ".join(name.split()), outputs, constants)

    @property
    def needed(self) -> set[int]:
        used = (self.outputs.get(name, {}).values() for name in self._used_outputs)
        return {*self.variables.values(), *(place for places in used for place in places)}

    def _spelling(self, written: str) -> tuple[str, int | None]:
        """Return the name as the campaign spells it, and the entry, less any unit."""
        texts = [written, re.sub(r"(?<=\]) ?(?:\(.*\)|\[.*\])$", "", written)]
        entry = next(filter(None, map(_ENTRY.fullmatch, texts)), None)
        name, index = (entry[1], int(entry[2])) if entry else (written, None)
        if written in self._known:
            return written, None
        for spelling in (name, without_unit(name)):
            if spelling in self._known:
                return spelling, index
        twin = self._by_lower_case.get(without_unit(name).lower())
        is_taken = any(twin in (each, without_unit(each)) for each in self._names)
        return twin if twin and not is_taken else without_unit(name), index

    def _place(
        self, place: int, written: str, outputs: Collection[str], constants: Collection[str]
    ) -> None:
        kind = next((each for each in _KINDS if written.startswith(f"{each}.")), "")
        name, index = self._spelling(written.removeprefix(f"{kind}."))
        label = name if index is None else f"{name}[{index}]"
        is_plain = not any(f"{each}.{label}" in self._names for each in _KINDS)
        is_ours = bool(kind) or (name in self._known and is_plain)
        if not is_ours and (name in self._expressions or is_computed(written, self._names)):
            return
        self.foreign += [place] * (not is_ours)
        if not is_ours and index is None and name.lower() in OWN_COLUMNS:
            self.own.setdefault(name.lower(), place)
        elif name in self._space.slices and kind != "outputs":
            label = label if label in self._labels or index is not None else f"{name}[0]"
            self._doubled += [label] * (self.variables.setdefault(label, place) != place)
        elif name in constants and name not in outputs and kind != "outputs":
            self.constants[label] = place
        elif is_ours or (
            not outputs and _NAME.fullmatch(name) and name.lower() not in _ROW_NUMBERS
        ):
            places = self.outputs.setdefault(name, {})
            self._doubled += [label] * (places.setdefault(index, place) != place)
        elif written:
            self.unused.append(written)

    def check_entries(self) -> None:
        if self._doubled:
            raise InputError(f"two columns hold '{self._doubled[0]}'; remove or rename one")
        if strays := self.variables.keys() - self._labels:
            raise InputError(f"'{min(strays)}' is no entry of that variable; they count from 0")

    def check(self, derived: Collection[str]) -> None:
        """`derived` outputs can be computed from the others."""
        self.check_entries()
        labels = self._space.labels()
        missing = [labels[k] for k in self._space.free if labels[k] not in self.variables]
        missing += [n for n in self._used_outputs if n not in self.outputs and n not in derived]
        for name, places in self.outputs.items():
            if set(places) != {None}:
                missing += [f"{name}[{k}]" for k in range(len(places)) if k not in places]
        if missing:
            others = [name for k, name in enumerate(self._names) if k not in self.needed]
            near = closest(missing[0], filter(None, others))
            hint = f"Is '{near}' meant for '{missing[0]}'? " if near else ""
            more = f" and {len(missing) - 5} more" * (len(missing) > 5)
            raise InputError(
                f"no column is named {', '.join(map(repr, missing[:5]))}{more}. {hint}"
                "Each variable needs one, and so does each output that the problem uses"
            )
