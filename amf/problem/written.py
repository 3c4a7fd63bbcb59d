"""An expression as the user wrote it, and as it was read."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass

from amf.errors import blame
from amf.problem.parsing import Step


@dataclass(frozen=True)
class Written:
    """An expression, and the place to name when it is at fault."""

    text: str
    place: str
    tolerance: float | None = None

    def blamed(self) -> AbstractContextManager[None]:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return blame(f'{self.place}: "{shown}"')


@dataclass(frozen=True)
class Parsed:
    written: Written
    steps: list[Step]
    is_equality: bool = False

    @property
    def names(self) -> list[str]:
        return [step for step in self.steps if isinstance(step, str)]


def written_objectives(texts: str | Sequence[str], place: str) -> list[Written]:
    if isinstance(texts, str):
        return [Written(texts, place)]
    return [Written(text, f"{place}[{k}]") for k, text in enumerate(texts)]


def written_constraints(
    texts: Sequence[str], tolerance: float | Sequence[float] | None, place: str
) -> list[Written]:
    each = tolerance if isinstance(tolerance, Sequence) else [tolerance] * len(texts)
    return [Written(text, f"{place}[{k}]", each[k]) for k, text in enumerate(texts)]
