"""What a study is given, and what it hands back."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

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


@dataclass(frozen=True)
class Row:
    """Our values and, where there are any, the published ones; `None` leaves a gap.

    `digits` is the format of floats. Integers and strings are shown as they are.
    """

    label: str
    ours: Sequence[Value]
    published: Sequence[Value] | None = None
    digits: str = ".4g"

    def cells(self) -> list[tuple[str, str]]:
        """Return each column's text: ours, and the published one or nothing."""
        published = self.published or [None] * len(self.ours)
        return [
            (self._text(ours) or "\N{EN DASH}", self._text(theirs))
            for ours, theirs in zip(self.ours, published, strict=True)
        ]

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
    def has_published(self) -> bool:
        return any(published for row in self.rows for _, published in row.cells())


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

    @property
    def verdict(self) -> str:
        if self.borne_out is None:
            return "not decided"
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
