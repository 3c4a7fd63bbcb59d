"""OpenFOAM's histories and fields, turned into plain headers and plain rows."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from amf.tables.cells import Line
from amf.tables.headers import without_unit

_COMPONENTS = {
    3: ["x", "y", "z"],
    6: ["xx", "xy", "xz", "yy", "yz", "zz"],
    9: [row + column for row in "xyz" for column in "xyz"],
}
_TIME = re.compile(r"#\s*Time(?:\s|$)")
_PROBES = re.compile(r"#\s*(?:Probe|Time)((?:\s+\d+)+)\s*$")
_CELL = re.compile(r"\([^()]*\)|\S+")
_SPELLED_OUT = re.compile(r"(\d+:)?\((.+ .+)\)")  # (total_x total_y total_z), perhaps of a bin
_LIST = re.compile(r"\bnonuniform\s+List<\w+>\s*(?:\d+\s*\((.*)\)\s*;)?\s*$")
_UNIFORM = re.compile(r"\s*(?:value|internalField)\s+uniform\s+(.*);\s*$")


def history_lines(lines: Iterable[Line], column: str) -> Iterator[Line]:
    """Name each probe, and each entry of a vector: the first row shows which names are vectors."""
    header: Line | None = None
    probes: list[str] = []
    has_vectors = False
    for line in lines:
        if line.plain.startswith("#"):
            if numbers := _PROBES.match(line.plain):
                probes = [f"Probe {number}" for number in numbers[1].split()]
            if _TIME.match(line.plain):
                yield from [header] if header else []
                header, has_vectors = line, False
                continue
        if header:
            cells = _CELL.findall(line.plain)
            names = ["Time", *probes] if probes else _names(header.plain)
            is_row = len(names) == len(cells) and not line.plain.startswith("#")
            has_vectors = is_row and any(map(_is_vector, cells)) and "((" not in line.plain
            if has_vectors or (is_row and (probes or "#" in header.plain[1:])):
                parts = (_parts(*pair, column) for pair in zip(names, cells, strict=True))
                header = header._replace(plain="\t".join(chain.from_iterable(parts)))
                has_vectors = True
            yield header
            header, probes = None, []
        yield _flat(line, "\t") if has_vectors and line.plain.lstrip()[:1].isdecimal() else line
    yield from [header] if header else []


def _names(header: str) -> list[str]:
    return [name.strip() for name in re.split(r"\t|#", header) if name.strip()]


def _is_vector(cell: str) -> bool:
    return cell.startswith("(") and len(cell.split()) > 1


def _parts(name: str, cell: str, column: str) -> list[str]:
    if not _is_vector(cell):
        return [name]
    if spelled := _SPELLED_OUT.fullmatch(name):
        return [(spelled[1] or "") + part for part in spelled[2].split()]
    count = len(cell.split())
    parts = [f"{name}_{end}" for end in _COMPONENTS.get(count, range(count))]
    is_asked_for = column in (name, without_unit(name))
    return [name, *parts[1:]] if is_asked_for else parts  # for its first entry


def _flat(line: Line, mark: str) -> Line:
    cells = (cell[1:-1] if _is_vector(cell) else cell for cell in _CELL.findall(line.plain))
    return line._replace(plain=mark.join(word for cell in cells for word in cell.split()))


def field_lines(lines: Iterator[Line], *, with_patches: bool) -> Iterator[Line]:
    """Make a table of each list, with a row for each cell or face, and without its count."""
    is_wanted = True
    for line in lines:
        is_wanted &= with_patches or not line.plain.startswith("boundaryField")
        if not is_wanted:
            continue
        listed, uniform = _LIST.search(line.plain), _UNIFORM.match(line.plain)
        if not (found := listed or uniform):
            # The numbers of other settings are no rows.
            yield line._replace(plain=re.sub(r"\d", "", line.plain)) if ";" in line.plain else line
            continue
        blank = Line(line.number, "", "")
        yield line._replace(plain="values:")
        if found[1] is not None:  # a short list stands on one line
            yield blank
            rows = (Line(line.number, cell, cell) for cell in _CELL.findall(found[1]))
            yield from (_flat(row, " ") for row in rows)
            yield blank
        else:
            yield from _long_list(line, lines)


def _long_list(opening: Line, lines: Iterator[Line]) -> Iterator[Line]:
    is_open = False
    for line in lines:
        word = line.plain.strip()
        if word in (")", ");") or (not is_open and word.endswith(")")):
            yield Line(line.number, "", "")
            yield line._replace(plain="")
            return
        if is_open:
            yield _flat(line, " ")
        elif word == "(":
            is_open = True
            yield line._replace(plain="")
            yield Line(line.number, "", "")
        elif word and not word.isdecimal():
            break
    raise ValueError(f"the list at {opening} is cut short, or is not in ASCII")
