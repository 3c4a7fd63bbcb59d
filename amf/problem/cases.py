"""Operating conditions. Every solver runs once per case and design."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Case:
    """What a solver calls `cd` or `alpha`, the problem calls `cruise.cd` or `cruise.alpha`.

    A problem without cases has one, whose name is empty and changes no other name.
    """

    name: str
    variables: Mapping[str, str]  # the design space's name for each that the solver sees

    def qualified(self, name: str) -> str:
        return f"{self.name}.{name}" if self.name else name

    def own(self, names: Iterable[str]) -> list[str]:
        """Pick this case's out of some qualified names, as the solver knows them."""
        prefix = self.qualified("")
        return [name.removeprefix(prefix) for name in names if name.startswith(prefix)]

    def seen(self, named: Mapping[str, Value]) -> dict[str, Value]:
        """Pick the shared variables and this case's own out of a named design."""
        return {plain: named[name] for plain, name in self.variables.items()}
