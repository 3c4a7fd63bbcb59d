"""What a study is given, and what it hands back."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar, cast

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Value: TypeAlias = float | str | None
T = TypeVar("T")


@dataclass(frozen=True)
class Job:
    """The request for one table. `progress` shows one line of news; it may be called often."""

    name: str
    out: Path
    quick: bool = False
    workers: int = 1
    progress: Callable[[str], None] = lambda news: None
    memory: dict[Hashable, object] = field(default_factory=dict)

    def folder(self, *parts: str) -> Path:
        """Return a folder for campaigns that tables share; quick and full runs are kept apart."""
        return self.out.joinpath("campaigns-quick" if self.quick else "campaigns", *parts)

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something that several tables of one command need, the first time only."""
        if key not in self.memory:
            self.memory[key] = compute()
        return cast(T, self.memory[key])


class Line(NamedTuple):
    """A row as it is shown."""

    label: str
    cells: list[str]
    is_published: bool = False


@dataclass(frozen=True)
class Row:
    """Our values and, where there are any, the published ones; `None` leaves a gap.

    `digits` is the format of floats. Integers and strings are shown as they are.
    """

    label: str
    ours: Sequence[Value]
    published: Sequence[Value] | None = None
    digits: str = ".4g"

    def lines(self) -> list[Line]:
        """Return our line and, under it, the published one: a cell holds one number."""
        lines = [Line(self.label, [self._text(value) or "\N{EN DASH}" for value in self.ours])]
        if any(published := [self._text(value) for value in self.published or ()]):
            lines.append(Line(f"{self.label}, published", published, is_published=True))
        return lines

    def _text(self, value: Value) -> str:
        if value is None or isinstance(value, str | Integral):
            return "" if value is None else str(value)
        return "" if math.isnan(value) else format(value, self.digits)


@dataclass(frozen=True)
class Table:
    """`columns` head the values; `corner` heads the rows' labels."""

    caption: str
    columns: Sequence[str]
    rows: Sequence[Row]
    corner: str = ""

    def __post_init__(self) -> None:
        for row in self.rows:
            if {len(row.ours), len(row.published or row.ours)} != {len(self.columns)}:
                raise ValueError(f"row '{row.label}' must have {len(self.columns)} values")

    @property
    def lines(self) -> list[Line]:
        return [line for row in self.rows for line in row.lines()]


@dataclass(frozen=True)
class Picture:
    """A figure, saved as TABLE-`name`.png. Make it with `drawing.new_figure`."""

    name: str
    caption: str
    figure: "Figure"


@dataclass(frozen=True)
class Conclusion:
    """An author's claim, judged by our runs; `borne_out` is `None` where they cannot tell."""

    claim: str
    borne_out: bool | None
    evidence: str
    is_tested: bool = True

    def untested(self, reason: str) -> "Conclusion":
        return Conclusion(self.claim, None, reason, is_tested=False)

    @property
    def verdict(self) -> str:
        if self.borne_out is None:
            return "undecided" if self.is_tested else "not tested"
        return "borne out" if self.borne_out else "not borne out"


@dataclass(frozen=True)
class Findings:
    """One recomputed table. `source` credits the published figures; `data` goes to JSON only."""

    source: str
    tables: Sequence[Table]
    conclusions: Sequence[Conclusion] = ()
    pictures: Sequence[Picture] = ()
    notes: Sequence[str] = ()
    data: Mapping[str, Any] = field(default_factory=dict)
