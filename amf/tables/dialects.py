"""Formats that describe their own tables, turned into a plain header and plain rows."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from amf.tables.cells import Line
from amf.tables.openfoam import field_lines, history_lines
from amf.tables.spice import spice_lines
from amf.tables.tecplot import tecplot_lines
from amf.text import harmless

_SIGNATURE = re.compile(
    r"""\s* (?: (?P<tecplot> (?i: variables ) \s* = (?! \s* \d ) )
              | (?P<grace> @ \s* (?: title | [xy]axis | TYPE | s\d+ | legend ) \b )
              | (?P<curve> \(\( xy/key/label )
              | (?P<lammps> \# \s Time[Ss]tep \s Number-of- (?: rows | chunks | bins ) ) )
      | (?P<spice> Plotname: )
      | (?P<field> dimensions \s+ \[ [^]]* \] \s* ; )
      | (?P<nastran> 1 \s .* \s PAGE \s+ \d+ \s* $ | 0 \s+ SUBCASE
                   | 0? \s{8,}+ (?: S\ T\ R\ E\ S\ S | F\ O\ R\ C\ E ) )""",
    re.VERBOSE,
)
_GRACE_NAME = re.compile(
    r'@\s*(?:([xy])axis\s+label|s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"'
)
_GRACE_TYPE = re.compile(r"\s*@\s*type\s+(?:xy|bar)((?:d[xy])*)\s*$", re.IGNORECASE)
_NASTRAN_MESSAGE = re.compile(r"[0 ]*\*\*\* (?:USER|SYSTEM) \w+ MESSAGE")
_MOST_LINES_IN_A_CELL = 200


def plain_lines(texts: Iterable[str], column: str | int | None = None) -> Iterator[Line]:
    return plain_numbered_lines(enumerate(texts, 1), column)


def needs_every_line(text: str) -> bool:
    """Tell whether a line begins a format that counts or rewrites the rows below it."""
    signature = _SIGNATURE.match(harmless(text) if "\x1b" in text else text)
    return signature is not None and not (
        signature["grace"] or signature["curve"] or signature["field"]
    )


def plain_numbered_lines(
    texts: Iterable[tuple[int, str]], column: str | int | None, *, may_choose: bool = True
) -> Iterator[Line]:
    """Unless `after` may choose among them, a format's lesser tables are left out."""
    lines: Iterator[Line] = (
        Line(n, text, harmless(text) if "\x1b" in text else text) for n, text in texts
    )
    if isinstance(column, str):
        lines = history_lines(lines, column)
    for line in lines:
        if not (signature := _SIGNATURE.match(line.plain)):
            yield line
        elif signature["curve"]:  # Fluent's XY plots label each curve of one table
            yield line._replace(plain="")
        elif signature["tecplot"]:
            yield from tecplot_lines(chain([line], lines), column)
        elif signature["spice"]:
            yield from spice_lines(line, lines, column)
        elif signature["field"]:
            yield from field_lines(lines, with_patches=may_choose)
        elif signature["lammps"]:
            yield from _lammps_averages(lines)
        else:
            yield from (_grace if signature["grace"] else _nastran)(chain([line], lines))


def _grace(lines: Iterator[Line]) -> Iterator[Line]:
    """GROMACS's .xvg files name each column in a legend, or the only one by its axis."""
    axes: dict[str, str] = {}
    legends: dict[int, str] = {}
    last: Line | None = None
    errors: list[str] = []  # the columns that follow each set's values
    ended_sets = 0
    for line in lines:
        if line.plain.lstrip().startswith("@"):
            if kind := _GRACE_TYPE.match(line.plain):
                errors = re.findall("d[xy]", kind[1].lower())
            if name := _GRACE_NAME.match(line.plain.lstrip()):
                last = line
                if name[1]:
                    axes[name[1]] = name[4]
                else:
                    legends[int(name[2] or name[3])] = name[4]
            yield line._replace(plain="")
            continue
        if line.plain.strip() == "&":
            ended_sets += 1
            last = line if len(legends) > 1 else last
        if last and re.match(r"\s*[-+.\d]", line.plain):
            legends = legends or {0: axes.get("y", "y")}
            count = len(line.plain.split()) - 1
            names = [axes.get("x") or "x", *_grace_names(legends, errors, count, ended_sets)]
            header = " ".join(f'"{name}"' for name in names)
            yield Line(last.number, header, header)
            last = None
        yield line


def _grace_names(legends: dict[int, str], errors: list[str], count: int, ended: int) -> list[str]:
    """Sets stand side by side, or one below another with & between them."""
    ends = ["", *(f" {e}{'2' * (e in errors[:k])}" for k, e in enumerate(errors))]
    is_one_of_several = count == len(ends) and len(legends) > 1
    sets = [ended] if is_one_of_several else range(max(count // len(ends), len(legends)))
    return [legends.get(k, f"s{k}") + end for k in sets for end in ends]


def _lammps_averages(lines: Iterator[Line]) -> Iterator[Line]:
    """`fix ave/time`, `ave/chunk` and `ave/histo` name the columns once, and count each block."""
    header, left, opening = next(lines, None), 0, None
    for line in lines:
        if not (header and line.plain.strip()):
            continue
        if left:
            left -= 1
            yield line
        elif counts := re.match(r"\s*(\d+)\s+(\d+)(?!\S)", line.plain):
            left, opening = int(counts[2]), line
            yield line._replace(plain=f"Timestep: {counts[1]}")
            yield header
        else:
            raise ValueError(f"{line} should give a time step and its number of rows")
    if left:
        raise ValueError(f"the block at {opening} lacks {left} of its rows")


def _nastran(lines: Iterator[Line]) -> Iterator[Line]:
    """Drop the printer's control character, and repeat an element's number on its further rows."""
    element: re.Match[str] | None = None
    width = 0
    for line in _without_nastran_remarks(lines):
        plain = re.sub(r"^0(?=\s\s+(?:\d+(?!\S)|[A-Z])|\s*$)", " ", line.plain)
        cells = len(plain.split())
        if not re.match(r"\s*[-+.\d]", plain):
            element = None
        elif element and not plain[: element.end()].strip() and width in (1, cells + 1):
            plain = element[0] + plain[element.end() :]
        else:
            element, width = re.match(r"\s*\d+(?!\S)", plain), cells
            if cells == 1 and line.plain[0] == "0":  # a beam's number, over its stations
                plain = "#"
        yield line._replace(plain=plain)


def _without_nastran_remarks(lines: Iterator[Line]) -> Iterator[Line]:
    """Messages and the heads of pages may have numbers in as many columns as a table."""
    is_message, page = False, -3
    for line in lines:
        plain = line.plain
        is_message &= bool(plain.strip()) and plain[0] not in "01"
        is_message |= _NASTRAN_MESSAGE.match(plain) is not None
        # A page's title is followed by a subtitle and a label, which are the user's own words.
        is_label = line.number == page + 2 and plain.startswith("0") and "E+" not in plain
        if is_label or re.match(r"0\s.*SUBCASE +\d+\s*$", plain):
            plain = f"# {plain[1:]}" if re.search("[A-Z]{2}", plain) else plain
        elif line.number == page + 1 and re.match(r"\s*[A-Za-z]|.*[A-Z]{3}", plain):
            plain = f"# {plain}"
        if re.match(r"1\s.*[A-Z]{3}", plain) and "PAGE" in plain:
            page = line.number
            plain = "# page 1"
        plain = re.sub(r"^1(?=\s\s.*[A-Z]{3})", " ", plain)
        yield line._replace(plain="#" if is_message else plain)


def whole_records(lines: Iterable[Line]) -> Iterator[Line]:
    """Join the lines of a spreadsheet's row that has a line break inside quotes."""
    held: list[Line] = []
    for line in lines:
        is_odd = line.plain.count('"') % 2
        if not held and not (is_odd and re.search(r'(?:^|[,;\t])"(?:[^"]|"")*$', line.plain)):
            yield line
            continue
        held.append(line)
        if is_odd and len(held) > 1:
            text = " ".join(part.plain for part in held)
            yield Line(held[0].number, text, text)
            held = []
        elif len(held) > _MOST_LINES_IN_A_CELL:
            break
    if held:
        raise ValueError(f"{held[0]} opens a quotation mark that is never closed")
